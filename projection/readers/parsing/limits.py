"""How large an input may be. Each limit is tested before the memory is spent."""

from pathlib import Path

from projection.errors import InputError

MEGABYTE = 1_000_000
MAX_COLUMNS = 5_000
MAX_LINE_BYTES = 4 * MEGABYTE
MAX_TABLE_BYTES = 2_000 * MEGABYTE
MAX_TABLE_CELLS = 200_000_000
MAX_DOCUMENT_BYTES = 20 * MEGABYTE
MAX_WORKBOOK_BYTES = 200 * MEGABYTE
MAX_UNPACKED_BYTES = 1_000 * MEGABYTE
MAX_PACKING_RATIO = 200
MAX_SHEET_CELLS = 20_000_000


def check_limit(name: str, amount: int, limit: int, unit: str, fix: str) -> None:
    if amount > limit:
        raise InputError(f"{name} has {amount:,} {unit}, and the limit is {limit:,}. {fix}")


def check_columns(name: str, count: int) -> None:
    check_limit(name, count, MAX_COLUMNS, "columns", "Keep only the columns that the run needs.")


def check_file_size(path: Path, limit: int, fix: str) -> None:
    check_limit(path.name, path.stat().st_size, limit, "bytes", fix)
