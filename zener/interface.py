"""The public names. `zener` offers each of them, and imports this module on first use."""

# ruff: noqa: F401

from zener.case.fit import PronyFit, fit_prony
from zener.case.table_files import read_table
from zener.errors import InputError, Notice, RangeError, SolverError, ToleranceError, ZenerError
from zener.formulation import Elements, Terms
from zener.frequencies.harmonic import Harmonic
from zener.frequencies.modes import Modes
from zener.mesh.bending import bend
from zener.mesh.box import box
from zener.mesh.reading import read_gmsh, read_mesh
from zener.model.conditions import (
    Absorbing,
    Displacement,
    Force,
    PointForce,
    PointMoment,
    Pressure,
    Receiver,
    Roller,
    Spring,
    Traction,
)
from zener.model.expressions import ricker
from zener.model.materials import Arm, Material
from zener.model.problem import Problem
from zener.model.shift import Shift
from zener.model.stiffness import Stiffness
from zener.model.tables import Table
from zener.model.temperature import Temperature
from zener.simulation import Simulation
from zener.state import State
