"""Make and the set-up scripts, in a copy of the checkout, on a PATH of a few POSIX tools."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.conftest import ROOT

TOOLS = (
    "awk bash cat chmod cksum cut dirname env find grep ln make mkdir rm sed sh sleep tail touch"
)


@pytest.fixture
def clone(tmp_path):
    clone = tmp_path / "my clone"
    shutil.copytree(ROOT / "scripts", clone / "scripts")
    shutil.copy(ROOT / "Makefile", clone)
    shutil.copy(ROOT / "environment.yml", clone)
    for name in ("zener/report/a.py", "experiments/one/__main__.py", "experiments/one/outputs.py"):
        write(clone / name)
    (tmp_path / "bin").mkdir()
    for tool in TOOLS.split():
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    program(tmp_path / "bin/uname", "echo Darwin")
    return clone


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def program(path, body):
    write(path, f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def make(clone, *arguments, status=0):
    variables = {"PATH": str(clone.parent / "bin"), "HOME": str(clone.parent)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(["make", *arguments], cwd=clone, env=variables, check=False, **options)
    assert done.returncode == status, done.stdout
    assert "not found" not in done.stdout
    return done.stdout


def test_another_system_is_told_at_once_what_to_do(clone):
    conda, own, _ = make(clone, "test", status=2).splitlines()  # the last is Make's
    assert "micromamba, mamba or conda" in conda
    assert "make env FIREDRAKE_PYTHON=" in own
    assert not (clone / ".venv").exists()
    assert not (clone.parent / ".cache").exists()
    assert "\nslow       Run" in make(clone, "help")


def as_debian(clone, *, installed, root=False, python=0):
    """Stand in for Debian. Bash takes EUID from the environment, if it is there."""
    tools = clone.parent / "bin"
    program(tools / "uname", "echo Linux")
    program(tools / "dpkg-query", f"printf {'installed' if installed else 'absent'}")
    program(tools / "apt-get", "exit 1")
    program(tools / "python3", f"exit {python}")
    return f"EUID={0 if root else 1000}"


@pytest.mark.parametrize(
    ("system", "conda", "route"),
    [
        ({"installed": True}, True, "firedrake"),
        ({"installed": False, "root": True}, True, "firedrake"),
        ({"installed": False}, False, "firedrake"),
        ({"installed": False}, True, "conda"),
        ({"installed": True, "python": 1}, True, "conda"),
    ],
)
def test_debians_packages_are_preferred_where_they_need_no_sudo(system, conda, route, clone):
    user = as_debian(clone, **system)
    if conda:
        program(clone.parent / "bin/conda", "exit 1")
    for name in ("firedrake", "conda"):
        write(clone / f"scripts/build-{name}.sh", f"echo route {name} >&2; exit 1")
    assert f"route {route}" in make(clone, "env", user, status=2)


@pytest.mark.parametrize("refusing_sudo", [False, True])
def test_debian_without_root_or_conda_is_told_what_to_install(refusing_sudo, clone):
    user = as_debian(clone, installed=False)
    if refusing_sudo:
        program(clone.parent / "bin/sudo", "exit 1")
    *_, conda, debian, _ = make(clone, "env", user, status=2).splitlines()
    assert "micromamba, mamba or conda" in conda
    assert "apt-get install build-essential" in debian
    assert "Some tests need" in make(clone, "--old-file=.venv/ready", "test-packages", user)


@pytest.mark.parametrize(
    ("tool", "system"), [("micromamba", "Linux"), ("mamba", "Darwin"), ("conda", "Linux")]
)
def test_conda_is_asked_for_the_packages_of_environment_yml(tool, system, clone):
    program(clone.parent / "bin/uname", f"echo {system}")
    program(clone.parent / "bin" / tool, 'echo "$@"; exit 1')
    assert "step 'packages' failed" in make(clone, "test", status=2)
    [log] = clone.parent.glob(".cache/zener/conda-*/logs/packages.log")
    lines = (ROOT / "environment.yml").read_text().splitlines()
    wanted = "\n".join(line for line in lines if system == "Linux" or "# Linux only" not in line)
    asked = log.read_text().partition("--override-channels --channel conda-forge")[2].split()
    assert asked == yaml.safe_load(wanted)["dependencies"][:-1]


def test_a_python_without_firedrake_is_named(clone):
    program(clone / "other/python", "exit 1")
    output = make(clone, "env", "FIREDRAKE_PYTHON=other/python", status=2)
    assert "my clone/other/python cannot import firedrake" in output


@pytest.mark.slow
def test_an_environment_is_made_on_a_given_firedrake(clone):
    # Firedrake needs its own PATH. With no tools to install, the test needs no network.
    program(clone.parent / "python", f'PATH="{os.environ["PATH"]}" exec "{sys.executable}" "$@"')
    write(clone / "scripts/pins/tools.lock")
    assert "Making" in make(clone, "env", "FIREDRAKE_PYTHON=~/python")
    assert "Making" not in make(clone, "env")
    script = "import importlib.util as u; assert u.find_spec('firedrake')"
    subprocess.run([clone / ".venv/bin/python", "-c", script], check=True)
    subprocess.run([clone / ".venv/bin/mpiexec", "--version"], check=True)


@pytest.mark.parametrize("target", ["test", "slow"])
def test_the_tests_packages_are_installed_before_any_test_runs(target, clone):
    plan = make(clone, "--dry-run", "--old-file=.venv/ready", target)
    assert 0 <= plan.find("system-packages.sh test") < plan.find("pytest --numprocesses=2")


@pytest.mark.parametrize(
    ("file", "computes"),
    [
        ("zener/solvers/kernel.c", True),
        ("zener/discrete/inner/part.py", True),
        ("zener/new_package/part.py", True),
        ("experiments/one/meshes/part.msh", True),
        ("experiments/one/__pycache__/part.pyc", False),
        ("zener/cli/main.py", False),
        ("zener/report/inner/part.py", False),
    ],
)
def test_results_depend_on_every_source_of_the_solver(file, computes, clone):
    write(clone / file)
    plan = make(clone, "--dry-run", "--old-file=.venv/ready", "one")
    assert (file in plan.partition("--depends-on")[2].partition("\n")[0]) == computes
