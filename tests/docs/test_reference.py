"""`help()` says what each public name takes and returns, its examples run, and docs/api.md says the same."""

import doctest
import inspect
import re
import subprocess
import sys

import make_api
import pytest

ENTRIES = {name: value for module in make_api.MODULES for name, value in make_api.entries(module)}
WITH_EXAMPLES = {
    name: value
    for name, value in [*ENTRIES.items(), *((module.__name__, module) for module in make_api.MODULES)]
    if ">>>" in (value.__doc__ or "")
}


def test_the_page_is_up_to_date():
    assert make_api.PAGE.read_text(encoding="utf-8") == make_api.page(), "run python docs/make_api.py"


def gaps(value):
    text = inspect.getdoc(value)
    if not text:
        return ["a docstring"]
    if not make_api.is_called(value):
        return []
    missing = [name for name in make_api.signature(value).parameters if not re.search(rf"\b{name}(: |\b.*`)", text)]
    returns = inspect.isroutine(value) and inspect.signature(value).return_annotation not in (None, "None")
    return missing + (["what it returns"] if returns and "Return" not in text else [])


def test_every_public_name_says_what_it_takes_and_returns():
    assert {name: gaps(value) for name, value in ENTRIES.items() if gaps(value)} == {}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings(name):
    value = WITH_EXAMPLES[name]
    names = dict(vars(value)) if inspect.ismodule(value) else {name: value}
    example = doctest.DocTestParser().get_doctest(value.__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_mypy_checks_a_plugin_against_the_protocols(tmp_path):
    page = make_api.PAGE.with_name("hooks.md").read_text(encoding="utf-8")
    source = re.search(r"<!-- file: clicks.py -->\n```python\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "right.py").write_text(source)
    (tmp_path / "wrong.py").write_text(source.replace("def observe(", "def obsreve("))
    command = [sys.executable, "-m", "mypy", tmp_path / "right.py", tmp_path / "wrong.py"]
    report = subprocess.run(command, cwd=make_api.PAGE.parents[1], capture_output=True, text=True).stdout
    assert re.findall(r"(\w+)\.py:\d+: error", report) == ["wrong"], report
