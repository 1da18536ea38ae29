"""The curves through two rates. Each takes numbers, arrays and expressions alike."""

from typing import Any


def on_curve(curve: str, share: Any, start: Any, end: Any) -> Any:
    """The rate that lies this share of the way from one key to another, or past it."""
    if curve == "log_linear":
        return start * (end / start) ** share
    return start + (end - start) * share


def on_constant_forward(at: Any, keys: tuple[Any, Any], spots: tuple[Any, Any]) -> Any:
    """The spot rate at a maturity, if discount factors are log-linear through two others."""
    share = (at - keys[0]) / (keys[1] - keys[0])
    first, second = (keys[0] / at * (1 - share), keys[1] / at * share)
    return (1 + spots[0]) ** first * (1 + spots[1]) ** second - 1
