import re
import shutil
import sys
import tomllib
import zipfile
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import zener
from tests.conftest import ENVIRONMENT, ROOT, python

LOCKED = {
    canonicalize_name(name): version
    for lock in (ROOT / "scripts/pins").glob("*.lock")
    for name, version in re.findall(r"^([\w.-]+)==(\S+)", lock.read_text(), re.MULTILINE)
}


def test_the_conda_route_has_the_locked_versions():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    pins = dict(re.split("=+", entry)[:2] for entry in conda + pip["pip"] if "=" in entry)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert pins.pop("python") in SpecifierSet(project["requires-python"])
    assert {"firedrake", "petsc", "petsc4py", "numpy", "pandas", "matplotlib", "pytest"} < set(pins)
    assert pins == {name: LOCKED[name] for name in pins}
    # pip would replace any other version by one that is not built on conda's libraries.
    assert {entry for entry in conda if entry in LOCKED} == {"pip"}


def test_the_conda_route_has_the_libraries_that_the_tests_get_from_debian():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][:-1]
    debian = (ROOT / "scripts/pins/debian-test.txt").read_text().split()
    libraries = {re.match(r"lib([a-z]+)", name)[1] for name in debian if name.startswith("lib")}
    assert libraries
    assert libraries <= {re.sub("^(xorg-)?lib", "", name) for name in conda}


def test_the_locks_satisfy_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        assert LOCKED[requirement.name] in requirement.specifier, requirement


def test_every_library_that_is_imported_comes_with_the_package_or_with_firedrake():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {Requirement(line).name for line in project["dependencies"]} | {
        "pydantic_core",
        "vtkmodules",
    }
    firedrake = {"firedrake", "FIAT", "h5py", "mpi4py", "petsc4py", "petsctools"}
    firedrake |= {"pyop2", "tsfc", "ufl"}
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("zener/**/*.py"))
    imported = re.findall(r"^ *(?:import (\w+)|from (\w+)\S* import )", source, re.MULTILINE)
    libraries = set(map("".join, imported)) - sys.stdlib_module_names - {"zener"}
    assert "meshio" in libraries
    assert libraries - declared - firedrake == set()


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == zener.__version__


def test_the_wheel_works_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}", cwd=ROOT)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {Path(name).parts[0].split("-")[0] for name in archive.namelist()} == {"zener"}
        kernels = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("zener/**/*.[ch]")}
        assert kernels
        assert kernels <= set(archive.namelist())
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")

    def installed(module, *arguments):
        script = (
            "import runpy, sys; sys.path.insert(0, 'site'); import zener; "
            f"assert 'site' in zener.__file__; runpy.run_module({module!r}, run_name='__main__', "
            "alter_sys=True)"
        )
        python("-P", "-c", script, *arguments, cwd=tmp_path, env=ENVIRONMENT | {"PYTHONPATH": ""})

    installed("zener", "new", "mine", "--example", "plate")
    assert (tmp_path / "mine.msh").exists()
    installed("zener.experiments.convergence", "--levels", "2", "--out", ".")
    assert (tmp_path / "convergence.csv").read_text().startswith("n,e_p,rate_p")
