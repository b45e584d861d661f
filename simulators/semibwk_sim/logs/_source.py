"""Open a path or standard input as bytes that can be read twice, unpacked, and say which kind of table they hold."""

import bz2
import gzip
import lzma
import shutil
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, TypeVar, cast

from semibwk import SemiBwKError
from semibwk_sim.logs._format import shown

FileKind = Literal["text", "parquet", "xlsx", "xls"]
T = TypeVar("T")
_KINDS: dict[bytes, FileKind] = {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "xls"}

_UNREAD = {
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
    b"%PDF-": "a PDF document: export it as CSV",
}


@dataclass(frozen=True)
class Source:
    """A seekable stream, the name that messages give it, and what to close with it."""

    name: str
    stream: IO[bytes]
    kind: FileKind
    cleanup: ExitStack

    @contextmanager
    def blaming_damage(self) -> Iterator[None]:
        """The readers meet a damaged file with exceptions of many kinds, and openpyxl warns of styles that it skips."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except (SemiBwKError, MemoryError):
            raise
        except Exception as error:
            cause = shown(str(error) or type(error).__name__)
            remedy = "export it again" + ", without a password" * (self.kind == "xls")
            raise SemiBwKError(f"{self.name} is not a sound {self.kind} file ({cause}): {remedy}") from error

    def guarded(self, parts: Iterator[T]) -> Iterator[T]:
        """The same for a reader that works as its parts are asked for."""
        while True:
            with self.blaming_damage():
                part = next(parts, None)
            if part is None:
                return
            yield part


@contextmanager
def open_source(path: str) -> Iterator[Source]:
    """Open a log. A failure to read or unpack it, now or inside the `with` block, becomes a SemiBwKError."""
    name = "standard input" if path == "-" else path if path.isprintable() and path else repr(path)
    try:
        with ExitStack() as stack:
            stream, kind = _unpack(_open(path, name, stack), name, stack)
            yield Source(name, stream, kind, stack)
    except FileNotFoundError:
        raise SemiBwKError(f"{name} does not exist: check the path") from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
        raise SemiBwKError(f"{name} is damaged or cut short and cannot be unpacked: fetch or export it again") from None
    except OSError as error:
        raise SemiBwKError(f"cannot read {name}: {error.strerror or error}; check the file") from None
    except MemoryError:
        raise SemiBwKError(f"{name} does not fit in memory: split it or take a sample") from None


def _open(path: str, name: str, stack: ExitStack) -> IO[bytes]:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise SemiBwKError("nothing is piped to standard input: pipe a file in, or give its path")
        stream: IO[bytes] = sys.stdin.buffer
    else:
        try:
            if Path(path).is_dir():
                raise SemiBwKError(f"{name} is a directory: give one file")
            stream = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
        except ValueError:
            raise FileNotFoundError from None
        if stream.seekable():
            return stream
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _unpack(stream: IO[bytes], name: str, stack: ExitStack) -> tuple[IO[bytes], FileKind]:
    for _ in range(4):
        magic = stream.read(10)
        stream.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            stream = cast("IO[bytes]", stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb")))
        elif magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
            stream = stack.enter_context(bz2.BZ2File(stream))
        elif magic.startswith(b"\xfd7zXZ"):
            stream = stack.enter_context(lzma.LZMAFile(stream))  # noqa: SIM115
        elif magic.startswith(b"PK\x03\x04"):
            try:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                if "xl/workbook.xml" in archive.namelist():
                    return stream, "xlsx"
                stream = stack.enter_context(archive.open(_only_member(archive, name)))
            except (RuntimeError, ValueError):
                raise SemiBwKError(f"{name} is a locked, damaged or unusual zip archive: unpack it first") from None
        else:
            for start, what in _UNREAD.items():
                if magic.startswith(start):
                    raise SemiBwKError(f"{name} is {what}")
            return stream, _KINDS.get(magic[:4], "text")
    raise SemiBwKError(f"{name} is packed many times over: unpack it first")


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    members = [member for member in archive.namelist() if not member.endswith("/") and "__MACOSX" not in member]
    if len(members) != 1:
        raise SemiBwKError(f"{name} is a zip archive of {len(members)} files: give one CSV, xlsx or Parquet file")
    return members[0]
