"""Rows of a text file with more or fewer cells than the header, whose cells may have shifted."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from projection.readers.parsing.cells import trim


@dataclass(frozen=True)
class RowShape:
    """What the first rows of a file lead one to expect of the rest."""

    width: int
    usual: int
    """The number of cells in most rows."""
    is_full: bool
    """Whether a short row is damaged, and would not be caught by a blank in a column read."""
    ends_blank: bool
    """Whether some rows have a blank last cell, which would hide a cell too many."""

    @classmethod
    def of(cls, rows: list[list[str]], width: int, wanted: Sequence[int]) -> "RowShape":
        rows = [cells for cells in rows if sum(map(bool, cells)) > 1] or rows
        usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else width
        ends = [cells[width - 1] for cells in rows if len(cells) >= width]
        # People and programs leave off a last column of remarks, but seldom one of figures.
        figures = sum(re.fullmatch(r"[-\d.,/ ]+", end) is not None for end in ends)
        expected = 2 * figures >= len(rows) or len(ends) >= 0.9 * len(rows)
        return cls(width, usual, expected and width - 1 not in wanted, not all(ends))

    def error(self, cells: list[str], separator: str) -> str | None:
        count = f"the row has {len(cells)} cells, but the header has {self.width}"
        if any(map(trim, cells[self.width :])) or (separator == "," and self._is_split(cells)):
            return f"{count}. Put quotes round any cell that holds the separator."
        if not 1 < len(cells) < self.width:
            return None
        if len(separator) > 1:
            return (
                f"{count}, and spaces cannot show which is blank. Fill it, or save the file as CSV."
            )
        if self.is_full and any(map(trim, cells)):
            return (
                f"{count}, so a cell is lost or the file is cut short. If only the last cells are "
                "blank, add their separators."
            )
        return None

    def _is_split(self, cells: list[str]) -> bool:
        """Whether an amount such as 2,000 has pushed a blank last cell out of the row."""
        if len(cells) <= self.width or not self.ends_blank or not trim(cells[self.width - 1]):
            return False
        number = re.search(r"(?:^|,)\D?\d{1,3},\d{3}(?:\.\d+)?(?:,|$)", ",".join(cells))
        return number is not None and len(cells) > self.usual
