"""Random points, saved in random forms, read back as the same numbers."""

import csv
import io
import random
from datetime import date, timedelta

import pytest

from projection.readers import ColumnSpec
from tests.readers.files import read, save, save_workbook

TYPES = {
    "age": int,
    "sex": ColumnSpec("sex", str, choices=("M", "F")),
    "town": str,
    "sum_assured": float,
    "loading": float,
    "issue_date": date,
    "smoker": bool,
}
DATES = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "serial")


def random_points(draw):
    points = [
        (
            f"{n:05}",
            draw.randint(0, 100),
            draw.choice("MF"),
            draw.choice(["Z\u00fcrich", "St Albans", "Paris, TX", 'The "Hub"; East']),
            draw.randint(-(10**9), 10**9) // 10 ** draw.randint(0, 7) / 100,
            draw.randint(0, 2000) / 1000,
            date(1950, 1, 1) + timedelta(draw.randint(0, 30_000)),
            draw.random() < 0.5,
        )
        for n in draw.sample(range(1000), draw.randint(2, 12))
    ]
    # One date must settle the order of day and month, or the reader rightly asks.
    points[-1] = (*points[-1][:6], date(2020, 1, 25), True)
    return points


def as_typed(points, draw):
    """The points as text, in one notation."""
    mark, group = draw.choice(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]
    )
    money, minus = draw.choice(["{}", "\u00a3{}", "{} \u20ac"]), draw.choice(["-{}", "({})"])
    dates, truths = draw.choice(DATES), draw.choice([("FALSE", "TRUE"), ("no", "Yes"), "01"])
    per_cent, whole = draw.random() < 0.5, draw.choice([0, 1])

    def digits(number, places):
        return f"{number:,.{places}f}".translate({ord(","): group, ord("."): mark})

    return [
        [
            point_id,
            digits(age, whole),
            draw.choice([sex, sex.lower(), f" {sex} "]),
            town,
            (minus if amount < 0 else "{}").format(money.format(digits(abs(amount), 2))),
            f"{digits(loading * 100, 1)}%" if per_cent else digits(loading, 3),
            str((day - date(1899, 12, 30)).days) if dates == "serial" else day.strftime(dates),
            truths[smoker],
        ]
        for point_id, age, sex, town, amount, loading, day, smoker in points
    ]


def laid_out(rows, draw):
    """The rows under a header, with titles, gaps and a total."""
    style = draw.choice([str, str.upper, lambda name: name.replace("_", " ").title()])
    rows = [[style(name) for name in ("point_id", *TYPES)], *rows]
    for _ in range(draw.randint(0, 2)):
        rows.insert(draw.randint(1, len(rows)), [])
    titles = [["In-force extract, 2024"], ["Valuation date:", "2024-12-31"], []]
    rows = draw.sample(titles, draw.randint(0, 3)) + rows
    rows += draw.choice([[], [["Total", None, None, None, "12345"]]])
    margin, gap, padded = draw.randint(0, 2), draw.random() < 0.3, draw.random() < 0.5
    rows = [row + [None] * (8 - len(row)) * padded for row in rows]
    return [[None] * margin + row[:3] + [None] * (gap and len(row) > 3) + row[3:] for row in rows]


@pytest.mark.parametrize("seed", range(150))
def test_text_files(tmp_path, seed):
    draw = random.Random(seed)
    points, separator, text = random_points(draw), draw.choice(",;\t|"), io.StringIO()
    ending = draw.choice(["\n", "\r\n", "\r"])
    text.write(f"sep={separator}{ending}" * (draw.random() < 0.2))
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows(laid_out(as_typed(points, draw), draw))
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    assert read(save(tmp_path, text.getvalue(), encoding=encoding), TYPES).rows() == points


@pytest.mark.parametrize("seed", range(30))
def test_workbooks(tmp_path, seed):
    draw = random.Random(seed)
    points = random_points(draw)
    typed = as_typed(points, draw)
    mixed = [
        [draw.choice(cell) for cell in zip(*pair, strict=True)]
        for pair in zip(points[:-1], typed, strict=False)
    ]
    assert (
        read(save_workbook(tmp_path, laid_out([*mixed, typed[-1]], draw)), TYPES).rows() == points
    )
