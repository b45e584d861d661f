"""Checks that the tests can fail: puts each fault of `breaks.toml` into a copy of the core, and runs its test.

python tests/break_on_purpose.py [WORDS OF A FAULT'S NAME]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from places import ROOT
from pytest import ExitCode

BREAKS = tomllib.loads((ROOT / "tests" / "breaks.toml").read_text(encoding="utf-8"))


def run_tests(faults, core):
    """The empty -m lets slow tests run too. Nothing is compiled, since each copy of the core would be compiled anew."""
    tests = [f"tests/{fault['test']}" for fault in faults]
    settings = os.environ | {"PYTHONPATH": str(core), "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-m", "pytest", "-x", "-m", "", "-p", "no:cacheprovider", *tests]
    return subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)


def verdict(fault):
    with tempfile.TemporaryDirectory() as folder:
        core = shutil.copytree(ROOT / "core" / "semibwk", Path(folder, "semibwk"))
        source = (core / fault["file"]).read_text(encoding="utf-8")
        if source.count(fault["old"]) != 1:
            return "OUT OF DATE"
        (core / fault["file"]).write_text(source.replace(fault["old"], fault["new"]), encoding="utf-8")
        ended = run_tests([fault], folder)
    return {ExitCode.TESTS_FAILED: "noticed", ExitCode.OK: "NOT NOTICED"}.get(ended.returncode, "TEST NOT RUN")


def main(words):
    chosen = {name: fault for name, fault in BREAKS.items() if words in name}
    if not chosen:
        sys.exit(f"No fault's name has the words {words!r}.")
    if (unbroken := run_tests(chosen.values(), ROOT / "core")).returncode != ExitCode.OK:
        sys.exit(f"The tests must pass without the faults:\n{unbroken.stdout}{unbroken.stderr}")
    missed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for name, result in zip(chosen, pool.map(verdict, chosen.values()), strict=True):
            print(f"{result}: {name}", flush=True)
            missed += result != "noticed"
    print(f"{len(chosen) - missed} of {len(chosen)} were noticed")
    sys.exit(missed > 0)


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]))
