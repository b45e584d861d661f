"""What the user says about a log, one field for each command-line flag, and the limit on its size."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from semibwk import SemiBwKError

MAX_ROWS = 50_000_000

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class LogFormat:
    """How to read a log. Each field becomes a flag and a key of scenario files. What is unset comes from the file."""

    column: Annotated[
        list[str] | dict[str, object] | None, "ROLE=NAME_OR_POSITION, where no header names the role."
    ] = None
    cpm: Annotated[bool, "The log's prices are per thousand impressions."] = False
    encoding: Annotated[str | None, "The file's text encoding, such as cp1252."] = None
    separator: Annotated[str | None, "The file's separator: comma, tab, semicolon, space, or a character."] = None
    decimal: Annotated[str | None, "The file's decimal mark: point or comma."] = None
    header: Annotated[int | str | None, "The line of the file's header, or none."] = None
    sheet: Annotated[str | None, "The sheet of a workbook."] = None


def given_columns(form: LogFormat) -> tuple[str, ...]:
    """Each ROLE=NAME of --column. A scenario file may give them as a table."""
    if isinstance(form.column, Mapping):
        return tuple(f"{role}={name}" for role, name in form.column.items())
    return tuple(form.column or ())


def given_separator(form: LogFormat) -> str | None:
    """The character that --separator stands for."""
    if form.separator is None:
        return None
    separator = _SEPARATORS.get(form.separator.lower(), form.separator)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise SemiBwKError(
            f"--separator {form.separator!r} is not a separator: give comma, semicolon, tab, space, pipe or one sign"
        )
    return separator


def given_mark(form: LogFormat) -> str | None:
    """The character that --decimal stands for."""
    if form.decimal is None:
        return None
    if form.decimal.lower() not in _MARKS:
        raise SemiBwKError(f"--decimal {form.decimal!r} is not a decimal mark: give point or comma")
    return _MARKS[form.decimal.lower()]


def given_header(form: LogFormat) -> int | None:
    """The line that --header names, or 0 for a file without a header."""
    if form.header is None:
        return None
    text = str(form.header).strip().lower()
    if text == "none":
        return 0
    if not (text.isdecimal() and len(text) < 5 and int(text) >= 1):
        raise SemiBwKError(f"--header {str(form.header)!r} is not a line: give its number, from 1 to 9999, or none")
    return int(text)


def check_rows(count: int, name: str) -> None:
    """Refuse a log that is over the limit."""
    if count > MAX_ROWS:
        raise SemiBwKError(f"{name} has more than {MAX_ROWS:,} rows, which is the limit: split it or take a sample")


def shown(text: str) -> str:
    """Quote a cell for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
