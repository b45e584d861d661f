"""Lets a plugin file import the modules beside it."""

import importlib
import sys
from pathlib import Path

_added: list[str] = []
"""The folders that were put on `sys.path` for plugins."""


def make_importable(folder: Path) -> None:
    """Put a folder after the installed packages, so that it hides none, but before those of earlier plugins."""
    if str(folder) in sys.path and str(folder) not in _added:
        return
    importlib.invalidate_caches()
    _forget_namesakes(folder)
    _added[:] = dict.fromkeys([str(folder), *_added])
    sys.path[:] = [entry for entry in sys.path if entry not in _added] + _added


def _forget_namesakes(folder: Path) -> None:
    """An earlier plugin's `helper.py` must not stand in for this one's."""
    own = {path.stem for path in folder.glob("*") if path.suffix == ".py" or path.is_dir()}
    others = [Path(entry) for entry in _added if entry != str(folder)]
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = Path(getattr(module, "__file__", None) or "") if top in own else None
        if file and any(file == other / f"{top}.py" or file.is_relative_to(other / top) for other in others):
            del sys.modules[name]
