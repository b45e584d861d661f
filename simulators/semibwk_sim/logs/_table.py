"""Read a file into one array for each role, decide which rows count, and say what was left out."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from semibwk import SemiBwKError
from semibwk_sim.checks import counted
from semibwk_sim.logs._chunks import Feed
from semibwk_sim.logs._delimited import open_delimited
from semibwk_sim.logs._format import LogFormat, given_header, given_mark, given_separator, shown
from semibwk_sim.logs._names import NameColumn, doubts, renumber
from semibwk_sim.logs._numbers import UNREADABLE, NumberColumn
from semibwk_sim.logs._roles import NUMBERS, Roles
from semibwk_sim.logs._source import open_source
from semibwk_sim.logs._totals import find_totals
from semibwk_sim.logs._typed import open_parquet, open_workbook


@dataclass
class Table:
    """The rows of a log. Row `i` is from line `lines[i]`, and its name for a role is `names[role][codes[role][i]]`."""

    name: str
    columns: dict[str, str]
    warnings: list[str]
    lines: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    numbers: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    codes: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)

    def warn(self, rows: NDArray[np.bool_], what: str) -> None:
        """Warn about some rows, if there are any. The braces in `what` take their count and first line."""
        if count := int(rows.sum()):
            where = f"{'first ' if count > 1 else ''}on line {self.lines[rows.argmax()]}"
            self.warnings.append(f"{self.name}: " + what.replace("{}", f"{counted(count, 'row')} ({where})", 1))


def read_table(path: str, form: LogFormat, roles: Roles) -> Table:
    """Read the columns that have a role, and keep the rows that are sound."""
    mark = given_mark(form)
    given_separator(form)  # A wrong flag is refused before any of the file is read.
    given_header(form)
    with open_source(path) as source:
        if source.kind == "xlsx":
            feed = open_workbook(source, form, roles)
        elif form.sheet is not None:
            raise SemiBwKError(f"{source.name} is not an xlsx workbook: leave out --sheet")
        else:
            feed = open_parquet(source, roles) if source.kind == "parquet" else open_delimited(source, form, roles)
        header = feed.header or []
        columns = {role: "".join(header[at : at + 1]) or f"column {at + 1}" for role, at in feed.positions.items()}
        builder = _Builder(Table(source.name, columns, feed.warnings), roles, form.cpm, mark)
        builder.read(feed)
        return builder.finish(feed)


class _Builder:
    def __init__(self, table: Table, roles: Roles, cpm: bool, mark: str | None) -> None:
        self.table, self.roles = table, roles
        self.numbers: dict[str, NumberColumn] = {}
        self.names = {role: NameColumn() for role in table.columns if role not in NUMBERS}
        self.long: list[int] = []
        self.uneven: list[int] = []
        self.labelled: dict[int, bool] = {}
        for role, title in table.columns.items():
            if role == roles.amount:
                self.numbers[role] = NumberColumn(role, mark, shift=-3 if cpm else 0)
                if not cpm and "cpm" in title.lower():
                    table.warnings.append(f"{table.name}: give --cpm if {shown(title)} is per thousand impressions")
            elif role in NUMBERS:
                self.numbers[role] = NumberColumn(role, mark, percent=bool(re.search(r"%[)\]]?$", title)))

    def read(self, feed: Feed) -> None:
        lines = [self.table.lines]
        for chunk in feed.chunks:
            for role, numbers in self.numbers.items():
                numbers.add(chunk.columns[role], chunk.lines)
            for role, names in self.names.items():
                names.add(chunk.columns[role])
            lines.append(chunk.lines)
            self.long += chunk.long
            self.uneven += chunk.uneven
            self.labelled |= chunk.totals
        self.table.lines = np.concatenate(lines)

    def finish(self, feed: Feed) -> Table:
        table = self.table
        self._check_long()
        if not len(table.lines):
            raise SemiBwKError(f"{table.name} has no rows of data: check the export")
        marks = {mark for column in self.numbers.values() for mark in column.shows}
        for role, column in self.numbers.items():
            table.numbers[role] = column.finish(marks, feed.separator, table.name, table.warnings)
        codes = {role: column.finish() for role, column in self.names.items()}
        empty = {role: codes[role] == column.codes.get("", -1) for role, column in self.names.items()}
        for role in self.roles.optional:
            if role in table.columns and (empty[role] if role in empty else np.isnan(table.numbers[role])).all():
                title = shown(table.columns.pop(role))
                table.warnings.append(f"{table.name}: {title} is empty, so the log is read without a {role}")
                for held in (table.numbers, codes, empty):
                    held.pop(role, None)
        keep = self._sound_rows(empty, spaced=feed.separator == " ")
        if not keep.any():
            role = self.roles.amount
            raise SemiBwKError(
                f"{table.warnings[-1]}, and no row is left; check the export, or give --column {role}=NAME_OR_POSITION"
            )
        table.lines = table.lines[keep]
        for role, values in table.numbers.items():
            table.numbers[role] = values[keep]
        for role in list(codes):
            table.codes[role], table.names[role] = renumber(codes.pop(role)[keep], list(self.names.pop(role).codes))
            table.warnings += doubts(role, table.names[role], table.name)
        texts = (text for names in (table.columns.values(), *table.names.values()) for text in names)
        if feed.guess and not all(map(str.isascii, texts)):
            table.warnings.insert(0, feed.guess)
        return table

    def _too_many(self, faults: int) -> bool:
        """A few faulty rows are dirt. More than that means that the file is being read the wrong way."""
        rows = len(self.table.lines) + len(self.long)
        return faults > max(2, rows / 100) or faults > rows / 2

    def _check_long(self) -> None:
        if not self.long:
            return
        name, line, rows = self.table.name, self.long[0], counted(len(self.long), "row")
        if self._too_many(len(self.long)):
            raise SemiBwKError(
                f"{name}, line {line}: more cells than the table has columns ({rows} in all); put quotes around cells "
                "that hold the separator, or give --separator or --header"
            )
        self.table.warnings.append(f"{name}: left out {rows} (first on line {line}) with more cells than columns")

    def _sound_rows(self, empty: dict[str, NDArray[np.bool_]], spaced: bool) -> NDArray[np.bool_]:
        table = self.table
        keep = np.ones(len(table.lines), dtype=np.bool_)

        def drop(rows: NDArray[np.bool_], why: str) -> None:
            table.warn(rows & keep, f"left out {{}} {why}")
            keep[rows] = False

        unnamed = np.logical_or.reduce([~keep, *empty.values()])
        totals, suspects = find_totals(table.lines, list(table.numbers.values()), self.labelled, unnamed)
        drop(np.isin(table.lines, table.lines[totals]), "of totals")
        uneven = np.isin(table.lines, self.uneven)
        if spaced:  # nothing marks the place of an empty cell
            drop(uneven, "with fewer cells than columns")
        for role, values in table.numbers.items():
            unreadable, example = keep & (values == UNREADABLE), self.numbers[role].unreadable
            if example and unreadable.any():
                if self._too_many(int((unreadable & ~uneven).sum())):
                    raise SemiBwKError(
                        f"{table.name}, line {example.line}: the {role} {shown(example.text)} is not a number of zero "
                        f"or more ({counted(int(unreadable.sum()), 'such row')}); mend it, or check --column "
                        f"{role}=NAME_OR_POSITION, --decimal and --header"
                    )
                drop(unreadable, f"whose {role} is not a number of zero or more, such as {shown(example.text)}")
            if role != "click":
                drop(np.isnan(values), f"with no {role}")
        if "auction" in empty:
            drop(empty["auction"], "with no auction")
        table.warn(keep & uneven, "kept {} with more or fewer cells than the rest; check that no cell has slipped")
        table.warn(keep & np.isin(table.lines, suspects), "kept {} labelled like totals; remove any that are not data")
        return keep
