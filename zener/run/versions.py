"""The versions that a run is recorded with."""

import platform
from functools import cache
from importlib import metadata

import zener

_PACKAGES = ("firedrake", "petsc4py", "mpi4py", "numpy", "scipy", "matplotlib", "pydantic", "vtk")


@cache
def versions() -> dict[str, str]:
    """The versions of Python, zener and the packages that the output depends on."""
    found = {"python": platform.python_version(), "zener": zener.__version__}
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "missing"
    return found
