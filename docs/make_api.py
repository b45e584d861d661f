"""Writes docs/api.md from the docstrings of the public names, and fails if one omits an argument or its result.

With --check, it writes nothing, and fails too if the page is out of date. A test runs that.
"""

import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import semibwk
import semibwk.abilities
import semibwk.adtech
import semibwk.testing
import semibwk_sim

PAGE = Path(__file__).with_name("api.md")
MODULES = (semibwk.adtech, semibwk, semibwk.abilities, semibwk.testing, semibwk_sim)
_OPENING = """# API reference

These are all the public names, with the text that `help()` shows. The [README](../README.md) leads to examples.
`docs/make_api.py` writes this page from the docstrings."""
_SECTION = re.compile(r"(Args|Attributes|Returns|Raises|Example):\n(.*)", re.DOTALL)


def is_ours(value: object) -> bool:
    return (inspect.isclass(value) or inspect.isfunction(value)) and value.__module__.startswith("semibwk")


def members(cls: type, public: set[object]) -> Iterator[tuple[str, object]]:
    """The methods and properties of a class, with those from its private bases."""
    seen = set()
    for base in cls.__mro__:
        if base is not cls and (base in public or not is_ours(base)):
            continue
        for name, value in vars(base).items():
            documented = inspect.isfunction(value) or isinstance(value, property | classmethod | staticmethod)
            if documented and not name.startswith("_") and name not in seen:
                seen.add(name)
                yield name, getattr(cls, name)


def entries(module: ModuleType) -> Iterator[tuple[str, object]]:
    """Each public class or function of a module, and each member, with its dotted name."""
    public = {value for one in MODULES for value in map(vars(one).get, one.__all__) if is_ours(value)}
    for name in module.__all__:
        value = getattr(module, name)
        if is_ours(value):
            yield name, value
        if is_ours(value) and inspect.isclass(value):
            yield from ((f"{name}.{member}", its_value) for member, its_value in members(value, public))


def signature(function: Callable[..., object]) -> inspect.Signature:
    """Without annotations, `self` and private parameters."""
    parameters = inspect.signature(function).parameters.values()
    shown = [one.replace(annotation=one.empty) for one in parameters if one.name != "self" and one.name[0] != "_"]
    return inspect.Signature(shown)


def _call(name: str, function: Callable[..., object]) -> str:
    """A default that is a function is shown by its name, without its address."""
    return re.sub(r"<function (\w+) at \w+>", r"\1", f"`{name}{signature(function)}`")


def is_called(value: object) -> bool:
    """Whether users call it. Protocols and errors have no constructor of ours, and some records are only handed out."""
    if not inspect.isclass(value):
        return callable(value)
    return "Args:" in value.__doc__ or "__match_args__" in vars(value)


def _markdown(paragraph: str) -> str:
    section = _SECTION.match(paragraph)
    if section is None:
        return paragraph
    title, body = section[1], textwrap.dedent(section[2])
    if title == "Example":
        return f"```pycon\n{body}\n```"
    if title == "Returns":
        return f"*Returns:* {' '.join(body.split())}"
    items = (item.split(": ", 1) for item in re.split(r"\n(?=\S)", body))
    lines = [f"- `{name}`: {' '.join(text.split())}" for name, text in items]
    return "\n".join([f"*{title.replace('Args', 'Arguments')}:*", *lines])


def _text(value: object) -> Iterator[str]:
    return map(_markdown, inspect.getdoc(value).split("\n\n"))


def page() -> str:
    paragraphs = [_OPENING]
    for module in MODULES:
        paragraphs += [f"## {module.__name__}", *_text(module)]
        if aliases := [f"`{name}`" for name in module.__all__ if not is_ours(getattr(module, name))]:
            paragraphs.append(f"The [hook reference](plugins.md#hook-reference) explains {', '.join(aliases)}.")
        for name, value in entries(module):
            call = _call(name, value) if is_called(value) else None
            if "." in name:
                paragraphs.append(f"#### {call or f'`{name}`'}")
            else:
                paragraphs += [f"### {name}", *filter(None, [call])]
            paragraphs += _text(value)
    return "\n\n".join(paragraphs) + "\n"


def gaps(value: object) -> list[str]:
    """What its docstring fails to mention."""
    text = inspect.getdoc(value)
    if not text:
        return ["a docstring"]
    if not is_called(value):
        return []
    missing = [name for name in signature(value).parameters if not re.search(rf"\b{name}(: |\b.*`)", text)]
    returns = inspect.isroutine(value) and inspect.signature(value).return_annotation not in (None, "None")
    return missing + (["what it returns"] if returns and "Return" not in text else [])


def main(only_check: bool) -> None:
    faults = [f"{name} lacks {gap}" for module in MODULES for name, value in entries(module) for gap in gaps(value)]
    if faults:
        sys.exit("\n".join(faults))
    if not only_check:
        PAGE.write_text(page(), encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page():
        sys.exit("docs/api.md is out of date: run python docs/make_api.py")


if __name__ == "__main__":
    main(only_check="--check" in sys.argv)
