"""Text: comparing names, and showing numbers and tables."""

from collections.abc import Iterable, Iterator, Sequence


def fold(text: str) -> str:
    """Text as it is compared everywhere: without case or outer spaces."""
    return text.strip().lower()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def cell_text(value: object) -> str:
    """An amount to the cent, or a small number to six figures."""
    if value is None:
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value + 0.0:.6g}"


def table_lines(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Iterator[str]:
    """Columns of text to the left, and of numbers to the right."""
    body = [list(row) for row in rows]
    lines = [[cell_text(cell) for cell in row] for row in [*([header] if header else []), *body]]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    right = [any(isinstance(row[i], int | float) for row in body) for i in range(len(widths))]
    for line in lines:
        cells = zip(line, widths, right, strict=True)
        text = "  ".join(c.rjust(width) if r else c.ljust(width) for c, width, r in cells)
        yield f"  {text}".rstrip()
