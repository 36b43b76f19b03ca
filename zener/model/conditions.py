"""Boundary conditions and point forces. A boundary with no condition is free of traction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from zener.errors import positive
from zener.mesh.parts import Tags
from zener.model.expressions import Data


@dataclass(frozen=True, eq=False)
class Displacement:
    """u = `value` on these boundaries; a component that is None is free. The default clamps."""

    on: Tags
    value: Data = None


@dataclass(frozen=True, eq=False)
class Roller:
    """u·n = 0: the boundary slides along itself, whichever way it faces."""

    on: Tags


@dataclass(frozen=True, eq=False)
class Absorbing:
    """σ n = -Z u', which lets out the waves that meet the boundary head on.

    Z is the impedance of the adjoining solid at `frequency`, or its unrelaxed impedance.
    """

    on: Tags
    frequency: float | None = None

    def __post_init__(self) -> None:
        if self.frequency is not None:
            positive("the frequency of an absorbing boundary", self.frequency)


@dataclass(frozen=True, eq=False)
class Traction:
    """σ n = `value`, a force per unit area."""

    on: Tags
    value: Data


@dataclass(frozen=True, eq=False)
class Pressure:
    """σ n = -`value` n: a positive pressure pushes on the solid."""

    on: Tags
    value: Data


@dataclass(frozen=True, eq=False)
class PointForce:
    """A force at one point (per unit thickness in 2D): numbers, or a function of a float time."""

    at: Sequence[float]
    force: Sequence[float] | Callable[[float], Sequence[Any]]


Support = Displacement | Roller | Absorbing
SurfaceLoad = Traction | Pressure
Condition = Support | SurfaceLoad
