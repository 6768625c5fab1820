"""Every test, and every process that one starts, has a private home and stays on loopback."""

import os
import shutil
import tempfile
from pathlib import Path
from subprocess import run

import platformdirs
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# Short, since Ray puts sockets in it.
PRIVATE = Path(tempfile.mkdtemp(prefix="hapc", dir="/tmp"))
(PRIVATE / "ray_bootstrap_config.yaml").write_text("{}")
os.environ.setdefault("HAPC_CACHE_DIR", platformdirs.user_cache_dir("hapc"))
# Every index is checked, and no fallback can hide a fault. All tests share these kernels.
os.environ.setdefault("HAPC_COMPILER", "checked")
os.environ.update(
    HOME=str(PRIVATE),
    RAY_TMPDIR=str(PRIVATE),
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="made-up",
    AWS_SECRET_ACCESS_KEY="made-up",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
)
for name in ("RAY_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR", "AWS_PROFILE", "AWS_ENDPOINT_URL_S3"):
    os.environ.pop(name, None)


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the tests marked thorough")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--thorough"):
        config.hook.pytest_deselected(items=[each for each in items if "thorough" in each.keywords])
        items[:] = [each for each in items if "thorough" not in each.keywords]


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        if lacking := [name for name in mark.args if not is_installed(name)]:
            end = pytest.fail if item.config.getoption("--thorough") else pytest.skip
            end(f"needs {' and '.join(lacking)}")


def is_installed(name):
    """A program, or one of TeX's files."""
    if "." not in name:
        return shutil.which(name)
    return is_installed("kpsewhich") and run(["kpsewhich", name], capture_output=True).stdout


def pytest_unconfigure():
    shutil.rmtree(PRIVATE, ignore_errors=True)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def studied(tmp_path_factory):
    """A dataset with outages, two sizes of network and three solvers. Do not write to it."""
    from tests.helpers import sweep

    return sweep(
        tmp_path_factory.mktemp("studied") / "data",
        draws=200,
        solver=["passive", "exact-fixed", "exact-dynamic"],
        pt_power=["20 dBm", "25 dBm", "30 dBm"],
        min_gain=["1 kbit/s", "20 kbit/s"],
        users=[2, 3],
    )


@pytest.fixture(params=["workers", pytest.param("driver", marks=pytest.mark.thorough)])
def written_by(request, monkeypatch):
    """Both ways for rows to reach a dataset, for sweeps whose workers have `faults.environment`."""
    from tests import faults

    monkeypatch.setenv(faults.UNSHARED, "yes" * (request.param == "driver"))
    return request.param


@pytest.fixture(params=["alone", "workers", "driver"])
def any_path(request, monkeypatch):
    """Makes `no_ray` store its rows as usual, and then in both ways that Ray's tasks do."""
    from orchestration.datasets import staging
    from orchestration.running.pools import InProcess

    monkeypatch.setattr(InProcess, "elsewhere", request.param != "alone")
    if request.param == "driver":
        monkeypatch.setattr(staging, "_reach", lambda *_: None)
    return request.param


@pytest.fixture(scope="session")
def s3():
    """A real S3-protocol server with one bucket, `lab`."""
    from tests.s3 import Server

    with Server() as server:
        yield server


@pytest.fixture(scope="session")
def s3_server(s3):
    return s3.address
