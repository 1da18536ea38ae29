"""Prophet model-point files and .fac tables: CSV with a marker at the start of each line."""

import re
from collections.abc import Iterator, Sequence

from projection.errors import InputError
from projection.readers.formats.csv_text import TextSheet
from projection.readers.formats.encodings import TextFile
from projection.readers.formats.sheet import Row, RowBatch, Types

_HEADER = re.compile(r'^"?!(\d*)"? *,.*\n?(?:"?&.*\n?)?', re.M)
_PREAMBLE = re.compile(r"^(?:Output_Format|NUMLINES|VARIABLE_TYPES) *,", re.M | re.I)
_FOOTER = re.compile(rb'\n(?!"?\*)')


def is_prophet(text: str) -> bool:
    header = _HEADER.search(text, 0, 100_000) if "!" in text else None
    if header and text[header.end() : header.end() + 2].lstrip('"')[:1] in ("*", ""):
        return True
    return _PREAMBLE.search(text, 0, 1000) is not None


class ProphetSheet(TextSheet):
    """The rows marked `*` that directly follow the header marked `!`."""

    only_records = True

    def __init__(self, file: TextFile, text: str) -> None:
        if not (marked := _HEADER.search(text)):
            raise InputError(
                f"{file.path.name} starts as a Prophet file, but has no header. "
                "Add the line that starts with ! and names the columns."
            )
        # The lines before the header are free text, in which a quote means nothing.
        before, body = text[: marked.start()], text[marked.end() :]
        data = re.split(r'^(?!"?\*)', body, maxsplit=1, flags=re.M)[0]
        super().__init__(file, "\n" * before.count("\n") + marked[0] + data, ",")
        header, *rows = self.head
        self.header = Row(header.number, ["", *header.cells[1:]])
        self.head = [self.header, *(row for row in rows if row.cells[0] == "*")]
        self._header_rows = len(marked[0].splitlines())
        self.key_count = int(marked[1] or 1) - 1
        self.notes = ["a Prophet file"]
        count = re.search(r"^NUMLINES *, *(\d+)", before, re.M | re.I)
        self._promised = int(count[1]) if count else None
        codes = re.search(r"^VARIABLE_TYPES *,(.*)", before, re.M | re.I)
        orders = {"dd": "day_first", "dm": "month_first"}
        self.date_orders = {
            position: orders[kind]
            for position, code in enumerate(codes[1].split(",") if codes else ())
            if (kind := code.strip().lower()[:2]) in orders
        }

    def batches(
        self, after: int, width: int, wanted: Sequence[int], types: Types
    ) -> Iterator[RowBatch]:
        count = 0
        for batch in super().batches(after + self._header_rows - 1, width, wanted, types):
            count += batch.frame.height
            yield batch
        if self._promised not in (None, count):
            raise InputError(
                f"{self.name}: NUMLINES says {self._promised:,} rows, but the rows that start "
                f"with * end after {count:,}. The file is cut short, or was edited: correct "
                "NUMLINES if the rows are right."
            )

    def _blocks(self, skipped_lines: int) -> Iterator[bytes]:
        for block in super()._blocks(skipped_lines):
            if not block.startswith((b"*", b'"*')):
                return
            footer = _FOOTER.search(block)
            yield block[: footer.end()] if footer else block
            if footer and footer.end() < len(block):
                return
