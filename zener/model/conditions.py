"""Boundary conditions, point sources and receivers. A boundary with no condition is free."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from zener.errors import positive
from zener.mesh.parts import Region, Side
from zener.model.expressions import Data


@dataclass(frozen=True, eq=False)
class Displacement:
    """u = `value` on these boundaries; a component that is None is free. The default clamps."""

    on: Side
    value: Data = None


@dataclass(frozen=True, eq=False)
class Roller:
    """u·n = 0: the boundary slides along itself, whichever way it faces."""

    on: Side


@dataclass(frozen=True, eq=False)
class Absorbing:
    """σ n = -Z u', which lets out the waves that meet the boundary head on.

    Z is the impedance of the adjoining solid at `frequency`, or its unrelaxed impedance. With
    `layer`, the cells within that distance of these flat sides are a perfectly matched layer, which
    lets out waves from every direction.
    """

    on: Side
    frequency: float | None = None
    layer: float | None = None

    def __post_init__(self) -> None:
        if self.frequency is not None:
            positive("the frequency of an absorbing boundary", self.frequency)
        if self.layer is not None:
            positive("the thickness of a matched layer", self.layer)


@dataclass(frozen=True, eq=False)
class Traction:
    """σ n = `value`, a force per unit area."""

    on: Side
    value: Data


@dataclass(frozen=True, eq=False)
class Pressure:
    """σ n = -`value` n: a positive pressure pushes on the solid."""

    on: Side
    value: Data


@dataclass(frozen=True, eq=False)
class Force:
    """A total force, spread evenly over the area of these boundaries.

    `value` is a vector, or a function of time that gives one, and must not vary in space. The area
    includes the thickness of a plane solid, and in axisymmetry the whole circle.
    """

    on: Side
    value: Data


@dataclass(frozen=True, eq=False)
class Spring:
    """An elastic foundation, which is slack at u = 0, and both pushes and pulls.

    `stiffness` is a force per unit area and unit displacement: a scalar k adds -k (u·n) n to the
    traction, and a vector adds -k_i u_i along each axis. It may vary in space but not in time, and
    a negative value is an error. With k = ρ g it is the buoyancy of a free surface.
    """

    on: Side
    stiffness: Data


@dataclass(frozen=True, eq=False)
class PointForce:
    """A force at one point (per unit thickness in 2D): numbers, or a function of a float time."""

    at: Sequence[float]
    force: Sequence[float] | Callable[[float], Sequence[Any]]


@dataclass(frozen=True, eq=False)
class PointMoment:
    """The force -div(M δ) of a symmetric moment tensor M: numbers, or a function of a float time.

    The identity is an explosion.
    """

    at: Sequence[float]
    moment: Sequence[Sequence[float]] | Callable[[float], Sequence[Sequence[Any]]]


@dataclass(frozen=True, eq=False)
class Receiver(Sequence[float]):
    """A point that, on an interface, reads the stress of `region`, which is as for a material."""

    at: Sequence[float]
    region: Region = None

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, index: Any) -> Any:
        return self.at[index]


Source = PointForce | PointMoment
Support = Displacement | Roller | Absorbing | Spring
SurfaceLoad = Traction | Pressure | Force
Condition = Support | SurfaceLoad


def describe(condition: Condition) -> str:
    """A condition as error messages name it."""
    kind = type(condition).__name__.lower()
    tagged = isinstance(condition.on, str | int | list | tuple)
    place = f"on {condition.on!r}" if tagged else f"where {condition.on}"
    return f"the {'absorbing condition' if kind == 'absorbing' else kind} {place}"
