import gc
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

# Test processes run side by side, and NumPy's waiting threads would take each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from semibwk._plugins import registry
from semibwk_sim.cli import main
from testbed.fleet import RedisServer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_collection_finish():
    """All libraries are imported by now. Spare the garbage collector from going through them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def plugins_do_not_leak():
    known = registry._registry()
    found, files = list(known.load(scenarios=True)), dict(known.files)
    yield
    known.found, known.files = found, files


@pytest.fixture
def sim(capsys):
    """Run `semibwk-sim` in this process."""

    def run(*arguments, code=0):
        words = [str(word) for part in arguments for word in (part.split() if type(part) is str else [part])]
        with pytest.raises(SystemExit) as ended:
            main(words)
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == code, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in words and not code else None)

    return run


@pytest.fixture
def data_dir():
    if not os.environ.get("SEMIBWK_DATA_DIR"):
        pytest.skip("SEMIBWK_DATA_DIR does not name the folder of real auction logs")
    return Path(os.environ["SEMIBWK_DATA_DIR"])


@pytest.fixture
def redis_server(tmp_path):
    if shutil.which("redis-server") is None:
        pytest.skip("redis-server is not installed")
    with RedisServer(tmp_path) as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("redis", marks=pytest.mark.slow)])
def store(request, tmp_path):
    return tmp_path / "store.sqlite" if request.param == "sqlite" else request.getfixturevalue("redis_server").url
