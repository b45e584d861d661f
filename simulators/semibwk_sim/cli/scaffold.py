"""`semibwk-sim new-plugin`: a package from the templates. Each holds a module, a line of dashes, and its test."""

import re
from importlib import resources
from pathlib import Path
from string import Template

import semibwk
from semibwk import SemiBwKError
from semibwk_sim import checks
from semibwk_sim.cli.flags import OWN_COMMANDS

_KINDS = ("learner", "predictor", "polytope", "solver", "rounding", "scenario")
_RESERVED = ("auto", "status", *OWN_COMMANDS)


def write(name: str, kind: str) -> None:
    if kind not in _KINDS:
        raise checks.unknown("kind", kind, _KINDS)
    if not re.fullmatch(r"[A-Za-z]([\w-]{0,60}[A-Za-z0-9])?", name, re.ASCII):
        raise SemiBwKError(f"{name!r} cannot name a plugin: start with a letter, and use letters, digits, - and _")
    if name in _RESERVED or any(plugin.name == name for plugin in semibwk.plugins(kind)):
        raise SemiBwKError(f"the name {name!r} is taken by a command or another {kind}: choose another")
    folder = Path(name)
    if folder.exists():
        raise SemiBwKError(f"./{name} already exists: choose another name, or move it away")

    words = re.split("[-_]+", name)
    module = "semibwk_plugin_" + "_".join(words).lower()
    fields = {"name": name, "kind": kind, "module": module, "Class": "".join(w.capitalize() for w in [*words, kind])}

    def fill(template: str) -> str:
        text = resources.files(__package__).joinpath("templates", f"{template}.txt").read_text(encoding="utf-8")
        return Template(text).substitute(fields)

    source, test = fill(kind).split("-----\n")
    files = {"pyproject.toml": fill("pyproject"), f"{module}.py": source, f"tests/test_{module}.py": test}
    try:
        (folder / "tests").mkdir(parents=True)
        for path, text in files.items():
            (folder / path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise SemiBwKError(f"cannot write ./{name}: {error.strerror}; go to a folder that you can write to") from None
    print(f"Wrote the {kind} {name} to ./{name}/{module}.py. Next:\n")
    print(f"  pip install -e ./{name} pytest\n  pytest {name}\n  semibwk-sim plugins")
