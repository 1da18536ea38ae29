"""What the review workbook adds to a monthly run, beside XlsxWriter writing the same cells.

Run with `python benchmarks/workbook.py`. The target is under 2 seconds for 10,000 points, and no
more for a million.
"""

import argparse
import tempfile
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
import polars as pl
import xlsxwriter

import projection
from projection.running.config.run_file import describe, only_run
from projection.running.preparation.prepared_run import prepare


def portfolio(template: str, size: int, path: Path) -> Path:
    """The template's sample points, repeated."""
    sample = pl.concat(chunk.frame for chunk in prepare(only_run(describe(template))).chunks())
    rows = pl.int_range(size, eager=True)
    sample[rows % sample.height].with_columns(point_id=rows + 1).write_parquet(path)
    return path


def cells_of(workbook: Path) -> list[list[Any]]:
    book = openpyxl.load_workbook(workbook, read_only=True)
    sheets = [
        [
            (r, c, v)
            for r, row in enumerate(sheet.values)
            for c, v in enumerate(row)
            if v is not None
        ]
        for sheet in book
    ]
    book.close()
    return sheets


def write_plainly(sheets: list[list[Any]], path: Path) -> None:
    """The same constants and formulas, with no results, styles or charts."""
    with xlsxwriter.Workbook(path) as book:
        for cells in sheets:
            sheet = book.add_worksheet()
            for row, column, entry in cells:
                sheet.write(row, column, getattr(entry, "text", entry))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--templates", nargs="+", default=["term", "basic_term"])
    parser.add_argument("--points", type=int, nargs="+", default=[10_000, 1_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    def best(task: Any) -> float:
        return min(timeit.repeat(task, "gc.enable()", number=1, repeat=options.repeats))

    print(f"Seconds, best of {options.repeats}")
    print(f"{'template':16}{'points':>10}{'cells':>10}{'run':>8}{'added':>8}{'XlsxWriter':>12}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for template in options.templates:
            for size in options.points:
                points = portfolio(template, size, folder / "points.parquet")
                run = partial(
                    projection.run, template, points, steps_per_year=12, out=folder / "run"
                )
                without, whole = best(partial(run, excel=False)), best(run)
                sheets = cells_of(folder / "run" / "review.xlsx")
                peer = best(partial(write_plainly, sheets, folder / "plain.xlsx"))
                print(
                    f"{template:16}{size:10,}{sum(map(len, sheets)):10,}"
                    f"{without:8.2f}{whole - without:8.2f}{peer:12.2f}"
                )


if __name__ == "__main__":
    main()
