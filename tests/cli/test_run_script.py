"""`./run`, on a project so small that it installs without a network."""

import os
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.helpers import ROOT, run

PYPROJECT = """
[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]
"""
BACKEND = r"""
import zipfile
def build_editable(folder, *_, **__):
    files = {"METADATA": "Metadata-Version: 2.1\nName: tiny\nVersion: 1", "RECORD": ""}
    files["WHEEL"] = "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any"
    with zipfile.ZipFile(f"{folder}/tiny-1-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(f"tiny-1.dist-info/{name}", text)
    return "tiny-1-py3-none-any.whl"
"""


def tiny_project():
    project = Path("my project").resolve()
    project.mkdir()
    script = shutil.copy(ROOT / "run", project)
    (project / "pyproject.toml").write_text(PYPROJECT)
    (project / "backend.py").write_text(BACKEND)
    for name in ("requirements.txt", "requirements-dev.txt"):
        (project / name).write_text("")
    return project, script


def test_it_installs_once_and_again_for_a_new_list_even_when_activated():
    project, script = tiny_project()
    env = {"PATH": f"{project}/.venv/bin:{os.environ['PATH']}", "UV_OFFLINE": "1"}
    command = [script, "python", "-c", "import os, sys; print(sys.prefix, os.getcwd())"]

    def installs():
        done = run(command, env=env | {"PIP_NO_INDEX": "1"})
        assert done.stdout == f"{project}/.venv {project.parent}\n"
        return "Installing" in done.stderr

    assert installs() and not installs()
    (project / "requirements.txt").write_text("# changed")
    with ThreadPoolExecutor() as threads:
        together = [threads.submit(installs) for _ in range(3 if shutil.which("flock") else 1)]
    assert sum(each.result() for each in together) == 1


def test_hapc_gets_only_its_own_list_and_any_other_command_adds_the_rest():
    project, script = tiny_project()
    with zipfile.ZipFile(project / "tool-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tool.py", "")
        wheel.writestr("tool-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: tool\nVersion: 1")
        wheel.writestr("tool-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr("tool-1.dist-info/RECORD", "")
    (project / "requirements-dev.txt").write_text("./tool-1-py3-none-any.whl")
    Path("hapc").write_text("#!/bin/sh\nexec python -c 'import tool'")
    Path("hapc").chmod(0o755)
    env = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "PIP_NO_INDEX": "1", "UV_OFFLINE": "1"}
    assert "No module named 'tool'" in run([script, "hapc"], env=env, status=1).stderr
    (project / ".venv" / "kept").touch()
    assert "Installing" in run([script, "python", "-c", "import tool"], env=env).stderr
    assert not run([script, "hapc"], env=env).stderr and (project / ".venv" / "kept").exists()


def test_the_two_lists_agree():
    own, whole = ({*(ROOT / f"requirements{x}.txt").read_text().splitlines()} for x in ("", "-dev"))
    assert {line.split(" ;")[0] for line in own} < {line.split(" ;")[0] for line in whole}
    assert not any("pytest" in line for line in own)


def test_an_intel_mac_does_without_the_pinned_list():
    project, script = tiny_project()
    (project / "requirements-dev.txt").write_text("a-pin-without-wheels==1")
    Path("uname").write_text("#!/bin/sh\necho Darwin x86_64")
    Path("uname").chmod(0o755)
    env = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "PIP_NO_INDEX": "1", "UV_OFFLINE": "1"}
    found = "import importlib.metadata as m; print(m.version('tiny'))"
    assert run([script, "python", "-c", found], env=env).stdout == "1\n"
