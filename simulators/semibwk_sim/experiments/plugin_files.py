"""Takes a `--plugin` file to a worker, together with the files beside it that it needs."""

import ast
import atexit
import hashlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

import semibwk

_MOST_BYTES = 100_000_000
"""What does not fit is left behind. A worker that shares the disk still finds it."""


@dataclass(frozen=True)
class PluginFiles:
    """A plugin file and its neighbours, in a form that can be sent."""

    folder: str
    name: str
    contents: dict[str, bytes]
    """By path within the folder: the plugin, and what goes with it."""

    @classmethod
    def gather(cls, path: Path, options: Iterable[str], *, with_data: bool) -> Self:
        """Follow the names in its code and in the `options`. Whatever else is in the folder stays there."""
        folder = path.absolute().parent
        contents = {path.name: path.read_bytes()}
        wanted = [*options, *_names_in(contents[path.name])]
        room, seen = _MOST_BYTES, set()
        while wanted:
            if (name := wanted.pop()) in seen:
                continue
            seen.add(name)
            for file in _files_called(name, folder, "*" if with_data else "*.py"):
                key = file.relative_to(folder).as_posix()
                if key not in contents and file.stat().st_size <= room:
                    contents[key] = file.read_bytes()
                    room -= len(contents[key])
                    wanted += _names_in(contents[key]) if file.suffix == ".py" else []
        return cls(str(folder), path.name, contents)

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.contents[self.name]).hexdigest()

    @property
    def module_checksums(self) -> list[str]:
        beside = (source for name, source in self.contents.items() if name != self.name and name.endswith(".py"))
        return [hashlib.sha256(source).hexdigest() for source in beside]

    def load(self, *, in_place: bool) -> None:
        """Load it where it lies if that is allowed and the same files are there, and else from a copy."""
        folder = Path(self.folder)
        if not in_place or not all(_holds(folder / name, content) for name, content in self.contents.items()):
            folder = Path(tempfile.mkdtemp(prefix="semibwk-plugin-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for name, content in self.contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        semibwk.load_plugin(folder / self.name, replace=True)


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def _names_in(source: bytes) -> Iterator[str]:
    """The modules that some code imports, and all its strings, of which any may name a file."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Import | ast.ImportFrom):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else [node.module or ""]
            for module in modules:
                top = module.partition(".")[0]
                yield from (top, f"{top}.py")


def _files_called(name: str, folder: Path, pattern: str) -> list[Path]:
    """The file of this name, or all in the folder of this name, unless hidden or outside `folder`."""
    relative = PurePosixPath(name)
    if not relative.parts or relative.is_absolute() or "\\" in name or ":" in name:
        return []
    try:
        target = folder / relative
        found = sorted(target.rglob(pattern)) if target.is_dir() and not _is_hidden(relative.parts) else [target]
        files = [file for file in found if file.is_file() and file.match(pattern)]
    except (OSError, ValueError):  # Most strings are no names at all.
        return []
    return [file for file in files if not _is_hidden(file.relative_to(folder).parts)]


def _is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith(".") or part == "__pycache__" for part in parts)
