"""Comparison with figures as their source prints them."""

import numpy as np


def check(values, printed):
    """Each value is within one unit in the last digit of its figure; figures are split by `;`."""
    values = np.ravel(values) if not isinstance(values, list) else np.hstack(values)
    for value, figure in zip(values, printed.split(";"), strict=True):
        unit = 10.0 ** -len(figure.strip().partition(".")[2])
        assert abs(value - float(figure)) <= unit, f"{value} is not {figure.strip()}"
