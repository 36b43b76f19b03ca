"""The part, the material and the three tasks, which are the same for both programs."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

CORNER = (3.0, 2.0, 1.0)  # of an eighth of the plate. The hole has radius 1, around the z axis.
PULL = (1.0, 0.0, 0.0)  # the traction on the end
TAGS = {"x": 1, "y": 2, "z": 3, "end": 4}  # of the three planes of symmetry, and the end
SIZES = (1.4, 1.0, 0.8, 0.6, 0.45, 0.35)  # of the cells, which are half as large at the hole

# The instantaneous shear modulus and the density are 1. The bulk modulus does not relax.
WEIGHTS, RELAXATION_TIMES = np.full(5, 0.18), np.logspace(-4, 4, 5)
TIMES = np.logspace(-5, 5, 11)
FREQUENCIES = np.linspace(0.001, 0.3, 300)
CHECKED = slice(49, None, 50)  # the frequencies at which the error is measured


@dataclass(frozen=True)
class Setting:
    """What a user chooses. `steps` counts those in each decade, where time is stepped."""

    elements: str
    degree: int
    size: float
    solver: str
    steps: int = 0


@dataclass(frozen=True)
class Answer:
    """The fields by time or frequency and by point, and the CPU time that they took."""

    stress: np.ndarray
    displacement: np.ndarray
    seconds: float
    cells: int
    unknowns: int
    factorisations: int
    solves: int


def bulk_modulus(poisson: float) -> float:
    """For this instantaneous Poisson ratio."""
    return 2 * (1 + poisson) / (3 - 6 * poisson)


def points() -> np.ndarray:
    """Thirty just under the surface of the hole, and thirty anywhere in the solid."""
    random = np.random.default_rng(0)
    angle, height = random.random((2, 30)) * [[np.pi / 2], [CORNER[2]]]
    anywhere = random.random((100, 3)) * CORNER
    inside = anywhere[np.hypot(*anywhere.T[:2]) > 1.01][:30]
    return np.vstack([np.c_[1.01 * np.cos(angle), 1.01 * np.sin(angle), height], inside])


def call(module: str, name: str, *arguments: object) -> Any:
    """A function of `ours` or of `peer`, whose libraries cannot share a process."""
    return getattr(import_module(f"{__package__}.{module}"), name)(*arguments)
