"""The processes that compile a first sweep's solvers while Ray starts."""

import psutil
import pytest

from hapc_solver.compilation import cache
from orchestration.running import compiling_ahead as ahead
from orchestration.running.placement import Placement
from orchestration.specs.reading import read_spec
from tests.helpers import spec_of, still_running, wait_for


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("HAPC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(ahead, "usable_cores", lambda: 2)
    cache.cache_folder.cache_clear()
    yield
    cache.cache_folder.cache_clear()


def test_each_module_gets_one_process_which_ends_with_the_sweep(empty_cache):
    spec = read_spec(spec_of(solver=["passive", "sca", "bcd", "exact-fixed"]))
    earlier = set(psutil.Process().children(recursive=True))

    def new(recursive=False):
        return set(psutil.Process().children(recursive)) - earlier

    with ahead.compiling_ahead(spec, Placement(no_ray=True)):
        assert not new()
    with ahead.compiling_ahead(spec, Placement()):
        assert len(new()) == 2
        family = wait_for(lambda: len(found := new(recursive=True)) > 2 and found)
    wait_for(lambda: not still_running(family), seconds=2)
    assert len(ahead.uncompiled(spec)) == 2


def test_a_later_sweep_starts_none(monkeypatch):
    monkeypatch.setattr(ahead, "usable_cores", lambda: 2)
    spec = read_spec(spec_of(solver="passive"))
    with ahead.compiling_ahead(spec, Placement()):
        wait_for(lambda: not ahead.uncompiled(spec))
    monkeypatch.setattr(ahead, "_start", pytest.fail)
    with ahead.compiling_ahead(spec, Placement()):
        pass
