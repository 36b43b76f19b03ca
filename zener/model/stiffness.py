"""Fourth-order stiffness tensors, from the moduli that people have."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zener.errors import InputError
from zener.model import voigt
from zener.model.varying import Scalar, Varying, checked, derive, not_negative, varies
from zener.model.voigt import Array

ROUND_OFF = voigt.ROUND_OFF
NEARLY_INCOMPRESSIBLE = (
    f"poisson = 0.5 is solved as {0.5 - 0.5 / voigt.STIFF_BULK:.7f}, with a bulk modulus of "
    f"{voigt.STIFF_BULK:.0e} times the instantaneous shear modulus"
)


@dataclass(frozen=True, eq=False)
class Stiffness:
    """A linear map from strain to stress, given by its Voigt matrix.

    `voigt` is 6 x 6 in the order xx, yy, zz, yz, xz, xy, or 3 x 3 (xx, yy, xy) for 2D alone, and
    acts on engineering shear strains. A 6 x 6 matrix is that of the solid in 3D, in any geometry.
    A 3 x 3 one is used as it is: it is the matrix of plane strain, or of plane stress.
    Stiffnesses can be added, subtracted and multiplied by a number. Any modulus or factor may be a
    scalar UFL expression, of which each cell takes the value at its centre.
    """

    voigt: Any  # an array, or a Varying that gives one for each cell
    origin: str = field(default="", repr=False)  # the user's own numbers, for error messages
    _: KW_ONLY
    # Where Poisson's ratio is 0.5, so that the bulk modulus in `voigt` stands for an infinite one.
    incompressible: Any = field(default=False, repr=False)
    sizes: frozenset[int] = field(default=frozenset(), repr=False)  # 3 or 6, of its sources

    def __post_init__(self) -> None:
        size = 6
        if not isinstance(given := self.voigt, Varying):
            object.__setattr__(self, "voigt", _from_entries(given))
            size = len(given)
        if not self.sizes and (varies(self.voigt) or self.voigt.any()):
            object.__setattr__(self, "sizes", frozenset([size]))

    @classmethod
    def from_voigt(cls, matrix: ArrayLike) -> Stiffness:
        """Any anisotropic solid. A matrix that is not symmetric is an InputError."""
        return cls(matrix)

    @classmethod
    def from_lame(cls, lam: Scalar, mu: Scalar) -> Stiffness:
        """An isotropic solid by Lamé's constants, with σ = 2μ ε + λ tr(ε) I."""
        lam, mu = checked("lambda", lam), checked("mu", mu)
        return cls(derive(voigt.isotropic, lam, mu), _origin({"lambda": lam, "mu": mu}))

    @classmethod
    def from_young_poisson(cls, young: Scalar, poisson: Scalar) -> Stiffness:
        """An isotropic solid by Young's modulus and Poisson's ratio, with -1 < `poisson` <= 0.5.

        A ratio of 0.5 is exact in plane stress. Elsewhere it is solved with a bulk modulus of 10⁶
        times the material's instantaneous shear modulus, which never relaxes.
        """
        young = not_negative("young (Young's modulus)", young)
        poisson = poissons_ratio(poisson)
        mu = derive(lambda e, nu: e / (2 * (1 + nu)), young, poisson)
        return cls(
            derive(_from_shear_poisson, mu, poisson),
            _origin({"young": young, "poisson": poisson}),
            incompressible=derive(np.equal, poisson, 0.5),
        )

    @classmethod
    def from_bulk_shear(cls, bulk: Scalar, shear: Scalar) -> Stiffness:
        """An isotropic solid by its 3D bulk modulus λ + 2μ/3; `bulk=0` gives a shear-only arm."""
        bulk, shear = not_negative("bulk", bulk), not_negative("shear", shear)
        matrix = derive(lambda k, g: voigt.isotropic(k - 2 * g / 3, g), bulk, shear)
        return cls(matrix, _origin({"bulk": bulk, "shear": shear}))

    def __add__(self, other: Stiffness) -> Stiffness:
        return combine(voigt.add, self, other)

    def __sub__(self, other: Stiffness) -> Stiffness:
        return self + -1.0 * other

    def __mul__(self, factor: Scalar) -> Stiffness:
        factor = checked("the factor of a stiffness", factor)
        return combine(lambda f, m: np.expand_dims(f, (-1, -2)) * m, factor, self)

    __rmul__ = __mul__

    def __str__(self) -> str:
        if varies(self.voigt):
            return self.origin or "its Voigt matrix"
        return self.origin or f"Voigt matrix {self.voigt.tolist()}"

    def matrix(self, dimension: int) -> Array:
        """The Voigt matrix in this dimension."""
        return voigt.in_dimension(self._numbers(), dimension)

    def tensor(self, dimension: int) -> Array:
        """The d² x d² matrix that acts on all tensors, flattened by rows."""
        return voigt.tensor(self._numbers(), dimension)

    def out_of_plane(self) -> Array:
        """The row that gives σ_zz from a flattened plane strain."""
        if len(self._numbers()) == 3:
            raise InputError(
                "the von Mises stress needs the out-of-plane stress, which a 3 x 3 Voigt matrix "
                "does not determine; give the 6 x 6 matrix"
            )
        return voigt.out_of_plane(self.voigt)

    def check(self, name: str, dimension: int, *, definite: bool) -> None:
        """Refuse a stiffness that is not positive (semi-)definite in this dimension."""
        if dimension == 2 and not varies(self.voigt):
            voigt.check_plane(self.voigt, name, str(self))
        self.check_sign(name, dimension, definite=definite)

    def check_sign(self, name: str, dimension: int, *, definite: bool) -> None:
        """Refuse a stiffness that is not positive (semi-)definite. One that varies passes."""
        if not varies(self.voigt):
            rule = voigt.DEFINITE if definite else voigt.SEMI_DEFINITE
            voigt.check_sign(self.voigt, name, str(self), dimension, rule)

    def _numbers(self) -> Array:
        if varies(self.voigt):
            raise InputError("this needs moduli that are numbers, but they vary in space")
        return self.voigt


# The relaxed stiffness of a solid, and the stiffness and the relaxation time of each Maxwell arm.
Springs = tuple[Stiffness, list[tuple[Stiffness, Scalar]]]


def combine(rule: Callable[..., Array], *inputs: Any, origin: str = "") -> Stiffness:
    """Apply `rule` to these scalars and the Voigt matrices of these stiffnesses."""
    parts = [part for part in inputs if isinstance(part, Stiffness)]
    return Stiffness(
        derive(rule, *(part.voigt if isinstance(part, Stiffness) else part for part in inputs)),
        origin,
        incompressible=any_incompressible(parts),
        sizes=frozenset().union(*(part.sizes for part in parts)),
    )


def any_incompressible(parts: Sequence[Stiffness]) -> Any:
    """Whether any of them is incompressible: a bool, or a Varying that gives one by cell."""
    return reduce(partial(derive, np.logical_or), (part.incompressible for part in parts))


def poissons_ratio(value: Scalar, name: str = "poisson (Poisson's ratio)") -> Scalar:
    """`value`, which must be that of a stable isotropic solid."""
    return checked(name, value, "be above -1 and at most 0.5", lambda nu: (nu > -1) & (nu <= 0.5))


def _from_shear_poisson(shear: Any, poisson: Any) -> Array:
    gap = np.where(poisson == 0.5, 1 / voigt.STIFF_BULK, 1 - 2 * poisson)
    return voigt.isotropic(2 * shear * poisson / gap, shear)


def _from_entries(given: Any) -> Array | Varying:
    rows = np.asarray(given).tolist() if isinstance(given, np.ndarray) else given
    try:
        entries = [entry if varies(entry) else float(entry) for row in rows for entry in row]
        size, lengths = len(rows), {len(row) for row in rows}
        [length] = lengths
    except (TypeError, ValueError):
        raise InputError(f"a Voigt matrix must hold numbers, in rows, got {given!r}") from None
    if size != length or size not in (3, 6):
        raise InputError(f"a Voigt matrix must be 3 x 3 or 6 x 6, got shape {(size, length)}")

    def assemble(*values: Any) -> Array:
        flat = np.stack(np.broadcast_arrays(*values), axis=-1)
        matrix = voigt.symmetric(flat.reshape(*flat.shape[:-1], size, size))
        matrix.flags.writeable = False
        return matrix

    return derive(assemble, *(checked("a Voigt matrix", entry) for entry in entries))


def _origin(moduli: dict[str, Scalar]) -> str:
    if any(map(varies, moduli.values())):
        return f"that of {' and '.join(moduli)}"
    return ", ".join(f"{name} = {value:g}" for name, value in moduli.items())
