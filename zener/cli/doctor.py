"""`zener doctor`: is everything there, and does it give the right answer?"""

import importlib
import shutil
from collections.abc import Callable
from functools import partial

import zener
from zener.cli.messages import say
from zener.errors import ZenerError
from zener.run.versions import versions

_TESTED_FIREDRAKE = "2026.10"


def examine() -> None:
    """Print a line for each check, and raise if any failed."""
    checks: dict[str, Callable[[], str]] = {
        "Firedrake": _firedrake,
        "VTK output": lambda: importlib.import_module("vtkmodules").__version__,
        "direct solvers": _direct_solvers,
        **{f"{name} solve": partial(_solve, name) for name in ("direct", "iterative")},
    }
    failed = []
    for name, check in checks.items():
        try:
            say(f"ok      {name}: {check()}")
        except Exception as error:  # any failure is reported, and the other checks still run
            say(f"FAILED  {name}: {type(error).__name__}: {error}")
            failed.append(name)
    say(f"        mpiexec: {shutil.which('mpiexec') or 'not found, so runs are on one rank'}")
    say("        " + ", ".join(f"{name} {version}" for name, version in versions().items()))
    if failed:
        raise ZenerError(f"failed: {', '.join(failed)}. See docs/installation.md in zener's source")


def _firedrake() -> str:
    importlib.import_module("firedrake")
    version = versions()["firedrake"]
    tested = version.startswith(_TESTED_FIREDRAKE)
    return version if tested else f"{version}, but zener is tested only with {_TESTED_FIREDRAKE}"


def _direct_solvers() -> str:
    system = importlib.import_module("firedrake.petsc").PETSc.Sys
    if not system.hasExternalPackage("mumps"):
        raise ZenerError("PETSc was built without MUMPS")
    if system.hasExternalPackage("cholmod"):
        return "CHOLMOD and MUMPS"
    return "MUMPS only, which is slower"


def _solve(solver: str) -> str:
    """A free block under a uniform force falls as a rigid body."""
    material = zener.Material(2.0, zener.Stiffness.from_lame(1.0, 1.0))
    problem = zener.Problem(zener.box((0, 0), (1, 1), (8, 8)), material, body_force=(0, -4.0))
    simulation = zener.Simulation(
        problem, time_step=0.25, end_time=1, solver=solver, receivers=[(0.3, 0.4)]
    )
    error = abs(simulation.run().receivers.displacement[0, 1] + 1)
    if not error < 1e-7:
        edited = "; the forms in formulation.py have been edited" * (simulation.cells == "forms")
        raise ZenerError(f"free fall is wrong by {error:.1e}{edited}")
    return f"free fall is right to {error:.0e}"
