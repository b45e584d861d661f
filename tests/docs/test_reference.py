"""`help()` says what each public name takes and returns, its examples run, and docs/api.md says the same."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys

import pytest
from places import ROOT

MODULES = ["semibwk", "semibwk.abilities", "semibwk.adtech", "semibwk.testing", "semibwk_sim"]


def public_objects():
    for module in map(importlib.import_module, MODULES):
        yield module.__name__, module
        for name in module.__all__:
            if getattr(value := getattr(module, name), "__module__", "").startswith("semibwk"):
                yield name, value


WITH_EXAMPLES = {name: value for name, value in public_objects() if ">>>" in (value.__doc__ or "")}


def test_the_page_is_complete_and_up_to_date():
    check = subprocess.run([sys.executable, ROOT / "docs" / "make_api.py", "--check"], capture_output=True, text=True)
    assert check.returncode == 0, check.stderr


def test_no_example_of_the_page_goes_untested():
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8").count("```pycon") == len(WITH_EXAMPLES) > 0


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings(name):
    value = WITH_EXAMPLES[name]
    names = dict(vars(value)) if inspect.ismodule(value) else {name: value}
    example = doctest.DocTestParser().get_doctest(value.__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.slow
def test_mypy_checks_a_plugin_against_the_protocols(tmp_path):
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    source = re.search(r"<!-- file: clicks.py -->\n```python\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "right.py").write_text(source)
    (tmp_path / "wrong.py").write_text(source.replace("def observe(", "def obsreve("))
    command = [sys.executable, "-m", "mypy", tmp_path / "right.py", tmp_path / "wrong.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"(\w+)\.py:\d+: error", report) == ["wrong"], report
