"""Mixed finite elements for waves in viscoelastic solids, on Firedrake.

The names in `__all__` are the interface, with those of `zener.verification`, `zener.study` and
`zener.report` for experiments. All other modules are internal.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

# Work is shared between MPI ranks; BLAS threads on top of those only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# PETSc reads sys.argv, and would list the flags of the calling program as unused at exit.
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")

if TYPE_CHECKING:
    from zener.errors import InputError, SolverError, ZenerError
    from zener.io.gmsh import read_gmsh
    from zener.model.conditions import (
        Absorbing,
        Displacement,
        PointForce,
        Pressure,
        Roller,
        Traction,
    )
    from zener.model.expressions import ricker
    from zener.model.materials import Arm, Material
    from zener.model.meshes import box
    from zener.model.problem import Problem
    from zener.model.stiffness import Stiffness
    from zener.simulation import Simulation
    from zener.state import State

__all__ = [
    "Absorbing",
    "Arm",
    "Displacement",
    "InputError",
    "Material",
    "PointForce",
    "Pressure",
    "Problem",
    "Roller",
    "Simulation",
    "SolverError",
    "State",
    "Stiffness",
    "Traction",
    "ZenerError",
    "box",
    "read_gmsh",
    "ricker",
]

_HOMES = {
    "errors": ["InputError", "SolverError", "ZenerError"],
    "io.gmsh": ["read_gmsh"],
    "model.conditions": [
        "Absorbing",
        "Displacement",
        "PointForce",
        "Pressure",
        "Roller",
        "Traction",
    ],
    "model.expressions": ["ricker"],
    "model.materials": ["Arm", "Material"],
    "model.meshes": ["box"],
    "model.problem": ["Problem"],
    "model.stiffness": ["Stiffness"],
    "simulation": ["Simulation"],
    "state": ["State"],
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `zener --help` and plotting never wait for Firedrake."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"zener.{module}"), name)
    raise AttributeError(f"module 'zener' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
