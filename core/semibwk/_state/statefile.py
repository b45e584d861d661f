"""The file of a saved agent: the line `semibwk-agent FORMAT SHA256`, then one JSON object."""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

from semibwk._state import format_1
from semibwk._state.codec import decode
from semibwk._util.errors import StateError
from semibwk._util.types import State

FORMAT = 2
_MAGIC = b"semibwk-agent"
_WAITS = (0.01, 0.05, 0.2, 0.75, 1.0)


def _checked(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise StateError(f"give the path of a file, not {path!r}")
    return os.fsdecode(path)


def name_of(source: str | os.PathLike[str] | bytes) -> str:
    """What to call a state in a message."""
    return "the state" if isinstance(source, bytes) else str(source)


def pack(encoded: State) -> bytes:
    body = json.dumps(encoded, separators=(",", ":")).encode("ascii")
    return b"%s %d %s\n%s" % (_MAGIC, FORMAT, hashlib.sha256(body).hexdigest().encode(), body)


def write(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file in one step, and return once the disk has it."""
    target = Path(os.path.realpath(_checked(path)))
    try:
        handle, scratch = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.", suffix=".tmp")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(target, scratch)
            _replace(scratch, target)
        except BaseException:
            Path(scratch).unlink(missing_ok=True)
            raise
        if os.name == "posix":  # The new name is durable only once its directory is.
            directory = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)
    except OSError as error:
        hint = "; check its permissions, and close it in other programs" if isinstance(error, PermissionError) else ""
        raise StateError(f"cannot save to {path}: {error.strerror}{hint}") from error


def _replace(scratch: str, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has the file open. That is seldom for long."""
    for wait in _WAITS:
        with contextlib.suppress(PermissionError):
            os.replace(scratch, target)
            return
        time.sleep(wait)
    os.replace(scratch, target)


def read(path: str | os.PathLike[str]) -> bytes:
    """Of a foreign file, which may be huge, only the beginning is returned."""
    try:
        with open(_checked(path), "rb") as file:
            beginning = file.read(len(_MAGIC))
            return beginning + file.read() if beginning == _MAGIC else beginning
    except OSError as error:
        raise StateError(f"cannot load {path}: {error.strerror}") from error


def unpack(data: bytes, path: str) -> State:
    """Return the decoded contents of a whole file of a known format, in the present format. `path` is for messages."""
    first_line, _, body = data.partition(b"\n")
    head = first_line[:200].split()
    if not head or head[0] != _MAGIC:
        raise StateError(f"{path} is not a saved semibwk agent: pass a file that Agent.save wrote")
    version = int(head[1]) if len(head) > 1 and head[1].isdigit() else 0
    if version > FORMAT:
        raise StateError(f"{path} has format {version}, newer than {FORMAT}: upgrade semibwk to load it")
    if version == 0 or head[2:] != [hashlib.sha256(body).hexdigest().encode()]:
        raise StateError(f"{path} is truncated or damaged: restore it from a copy")
    try:
        state = dict(decode(json.loads(body)))
        return format_1.from_format_1(state) if version == 1 else state
    except (ValueError, TypeError, KeyError, IndexError, RecursionError) as error:
        raise StateError(f"{path} is damaged ({error!r}): restore it from a copy") from error
