"""Boundary conditions, point sources and receivers. A boundary with no condition is free."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from zener.errors import positive
from zener.mesh.parts import Region, Side
from zener.model.expressions import Data


@dataclass(frozen=True, eq=False)
class Displacement:
    """Prescribes the displacement `value` on the boundaries `on`. By default it clamps them.

    `on` is a name, a number, a list of those, or a UFL condition on the coordinates. `value` is a
    vector of numbers or UFL expressions, or a function of a symbolic time that returns one. A
    component that is None is free. An unknown name is an InputError when the `Problem` is made.
    """

    on: Side
    value: Data = None


@dataclass(frozen=True, eq=False)
class Roller:
    """Holds u·n = 0, so that the side can only slide. `on` is as for a `Displacement`."""

    on: Side


@dataclass(frozen=True, eq=False)
class Absorbing:
    """Dashpots with σ n = -Z u', which let out the waves that meet the boundary head on.

    `on` is as for a `Displacement`. Z is the impedance of the adjoining solid at `frequency`, or by
    default its instantaneous one. With `layer`, the cells within that distance of these flat sides
    are a perfectly matched layer, which lets out waves from every direction. A frequency or a
    thickness that is not positive is an InputError.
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
    """σ n = `value`, a force per unit area. The arguments are as for a `Displacement`."""

    on: Side
    value: Data


@dataclass(frozen=True, eq=False)
class Pressure:
    """σ n = -`value` n, for a scalar force per unit area. A positive one pushes on the solid."""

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
    """A `force` that acts `at` one point: a vector, or a function of a float time that gives one.

    In 2D it is the total over the thickness, or in axisymmetry around the circle.
    """

    at: Sequence[float]
    force: Sequence[float] | Callable[[float], Sequence[Any]]


@dataclass(frozen=True, eq=False)
class PointMoment:
    """The force -div(M δ) of a symmetric `moment` tensor M, in force times length, `at` a point.

    M is rows of numbers, or a function of a float time that gives them. The identity is an
    explosion. In 2D it is a total, as a `PointForce` is.
    """

    at: Sequence[float]
    moment: Sequence[Sequence[float]] | Callable[[float], Sequence[Sequence[Any]]]


@dataclass(frozen=True, eq=False)
class Receiver(Sequence[float]):
    """A point `at` which fields are recorded. On an interface, its stress is that of `region`."""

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
