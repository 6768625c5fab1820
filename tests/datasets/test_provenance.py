"""Which commit a copy of hapc says that it is."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, run

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
ASK = "from orchestration.provenance import release; print(*release()[1:])"


def git(*arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    return run(["git", *identity, *arguments]).stdout.strip()


def copy_into(folder):
    for name in (
        "hapc_solver/__init__.py",
        "orchestration/__init__.py",
        "orchestration/provenance.py",
    ):
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, Path(folder, name))


def asked(folder, **env):
    return run([sys.executable, "-B", "-c", ASK], cwd=folder, env=env).stdout.split()


@pytest.fixture(autouse=True)
def in_a_repository(in_an_empty_folder):
    git("init")
    git("commit", "--allow-empty", "-m", "A thesis")


def test_a_clone_names_its_commit_and_any_change_to_the_code():
    copy_into(".")
    git("add", ".")
    git("commit", "-m", "The code")
    Path("sweep.yaml").touch()
    assert asked(".") == [git("rev-parse", "HEAD"), "False"]
    Path("hapc_solver/more.py").touch()
    assert asked(".")[1] == "True"


@pytest.mark.parametrize("folder", [".", "venv/site-packages"])
def test_a_repository_that_the_code_merely_lies_in_is_not_named(folder):
    copy_into(folder)
    assert asked(folder, GIT_DIR=str(Path(".git").resolve())) == ["None", "False"]


def test_an_installed_copy_names_the_commit_of_its_git_url_or_its_wheel():
    copy_into("site")
    record = Path("site/hapc-1.0.dist-info")
    record.mkdir()
    (record / "direct_url.json").write_text(json.dumps({"vcs_info": {"commit_id": "abc"}}))
    assert asked("site") == ["abc", "False"]
    Path("site/orchestration/commit.json").write_text('{"commit": "def", "modified": true}')
    assert asked("site") == ["def", "True"]
