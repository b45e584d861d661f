"""Tell a quote that opens a cell with line breaks from one that is only text, as in a user agent."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise


class Quotes:
    """An open quote is text if its line is a whole row without it, and so is the next line."""

    def __init__(self, separator: str, width: int) -> None:
        self._separator = separator
        self._width = width
        self._inside = False
        self.mended = 0

    def mend(self, line: str, following: str) -> str:
        """Return a line as `csv` should see it. `following` is empty at the end of a block."""
        if '"' not in line or self._separator == " ":
            return line
        was_inside = self._inside
        self._inside = self._ends_open('"' * was_inside + line)
        cells = line.removesuffix("\n").split(self._separator)
        next_is_row = not following or following.count(self._separator) >= self._width - 1
        if was_inside or not self._inside or self._width < 2 or len(cells) != self._width or not next_is_row:
            return line
        self._inside = False
        self.mended += 1
        return self._separator.join(self._quoted(cell) if self._ends_open(cell) else cell for cell in cells) + "\n"

    def mend_all(self, lines: Iterable[str]) -> Iterator[str]:
        return (self.mend(line, following) for line, following in pairwise(chain(lines, [""])))

    def _ends_open(self, text: str) -> bool:
        reader = csv.reader([text, ""], delimiter=self._separator, skipinitialspace=True)
        next(reader)
        return reader.line_num > 1

    @staticmethod
    def _quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"'
