"""Fourth-order stiffness tensors, from the moduli that people have."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zener.errors import InputError, finite, positive

# The Voigt row of each tensor component ij, in the order xx, yy, zz, yz, xz, xy (2D: xx, yy, xy).
_VOIGT_ROW = {2: [0, 2, 2, 1], 3: [0, 5, 4, 5, 1, 3, 4, 3, 2]}
_IN_PLANE = [0, 1, 5]
_ANTI_PLANE = [3, 4]
ROUND_OFF = 1e-12  # an eigenvalue this small beside the largest counts as zero


@dataclass(frozen=True, eq=False)
class Stiffness:
    """A linear map from strain to stress, given by its Voigt matrix.

    `voigt` is 6 x 6 in the order xx, yy, zz, yz, xz, xy, or 3 x 3 (xx, yy, xy) for 2D alone, and
    acts on engineering shear strains. In 2D a 6 x 6 matrix is used in plane strain.
    Stiffnesses can be added, subtracted and multiplied by a number.
    """

    voigt: NDArray[np.float64]
    origin: str = field(default="", repr=False)  # the user's own numbers, for error messages

    def __post_init__(self) -> None:
        try:
            matrix = np.array(self.voigt, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"a Voigt matrix must hold numbers, got {self.voigt!r}") from None
        if matrix.shape not in ((3, 3), (6, 6)):
            raise InputError(f"a Voigt matrix must be 3 x 3 or 6 x 6, got shape {matrix.shape}")
        if not np.isfinite(matrix).all():
            raise InputError(f"a Voigt matrix must be finite, got {matrix.tolist()}")
        if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
            raise InputError(f"a Voigt matrix must be symmetric, got {matrix.tolist()}")
        matrix = (matrix + matrix.T) / 2
        matrix.flags.writeable = False
        object.__setattr__(self, "voigt", matrix)

    @classmethod
    def from_voigt(cls, matrix: ArrayLike) -> Stiffness:
        """Any anisotropic solid."""
        return cls(matrix)  # type: ignore[arg-type]  # __post_init__ converts it

    @classmethod
    def from_lame(cls, lam: float, mu: float) -> Stiffness:
        """τ -> 2μ τ + λ tr(τ) I."""
        lam, mu = finite("lambda", lam), finite("mu", mu)
        matrix = mu * np.diag([2.0, 2, 2, 1, 1, 1])
        matrix[:3, :3] += lam
        return cls(matrix, f"lambda = {lam:g}, mu = {mu:g}")

    @classmethod
    def from_young_poisson(cls, young: float, poisson: float) -> Stiffness:
        """An isotropic solid by Young's modulus and Poisson's ratio."""
        young, poisson = positive("Young's modulus", young), finite("Poisson's ratio", poisson)
        if not -1 < poisson < 0.5:
            raise InputError(f"Poisson's ratio must lie strictly between -1 and 0.5, got {poisson}")
        mu = young / (2 * (1 + poisson))
        return cls.from_lame(2 * mu * poisson / (1 - 2 * poisson), mu)

    @classmethod
    def from_bulk_shear(cls, bulk: float, shear: float) -> Stiffness:
        """An isotropic solid by its 3D bulk modulus λ + 2μ/3; `bulk=0` gives a shear-only arm."""
        bulk, shear = finite("the bulk modulus", bulk), finite("the shear modulus", shear)
        if min(bulk, shear) < 0:
            raise InputError(f"moduli must not be negative, got bulk = {bulk:g}, shear = {shear:g}")
        return cls(cls.from_lame(bulk - 2 * shear / 3, shear).voigt, f"{bulk = :g}, {shear = :g}")

    def __add__(self, other: Stiffness) -> Stiffness:
        if self.voigt.shape == other.voigt.shape:
            return Stiffness(self.voigt + other.voigt)
        return Stiffness(self.matrix(2) + other.matrix(2))

    def __sub__(self, other: Stiffness) -> Stiffness:
        return self + -1.0 * other

    def __mul__(self, factor: float) -> Stiffness:
        return Stiffness(finite("the factor of a stiffness", factor) * self.voigt)

    __rmul__ = __mul__

    def __str__(self) -> str:
        return self.origin or f"Voigt matrix {self.voigt.tolist()}"

    def matrix(self, dimension: int) -> NDArray[np.float64]:
        """The Voigt matrix in this dimension."""
        if len(self.voigt) == 3 * (dimension - 1):
            return self.voigt
        if dimension == 3:
            raise InputError(f"a 3D mesh needs a 6 x 6 Voigt matrix, got {self}")
        return self.voigt[np.ix_(_IN_PLANE, _IN_PLANE)]

    def tensor(self, dimension: int) -> NDArray[np.float64]:
        """The d² x d² matrix that acts on all tensors, flattened by rows.

        The discrete stress is only weakly symmetric, so the map must cover skew tensors too. It
        multiplies them by twice the mean shear modulus, as the isotropic formula does with 2μ.
        """
        matrix, rows = self.matrix(dimension), _VOIGT_ROW[dimension]
        identity = np.eye(dimension**2)
        transpose = identity[np.arange(dimension**2).reshape(dimension, -1).T.ravel()]
        shear = matrix.diagonal()[dimension:].mean()
        return matrix[np.ix_(rows, rows)] + shear * (identity - transpose)

    def out_of_plane(self) -> NDArray[np.float64]:
        """The row that gives σ_zz from a flattened plane strain."""
        if len(self.voigt) == 3:
            raise InputError(
                "the von Mises stress needs the out-of-plane stress, which a 3 x 3 Voigt matrix "
                "does not determine; give the 6 x 6 matrix"
            )
        return self.voigt[2, _IN_PLANE][_VOIGT_ROW[2]]

    def check(self, name: str, dimension: int, *, definite: bool) -> None:
        """Refuse a stiffness that is not positive (semi-)definite in this dimension."""
        coupled = len(self.voigt) == 6 and self.voigt[np.ix_(_IN_PLANE, _ANTI_PLANE)].any()
        if dimension == 2 and coupled:
            raise InputError(
                f"{name} couples in-plane strain to yz or xz shear, so it is never in plane "
                f"strain; use a 3D mesh ({self})"
            )
        self.check_sign(name, dimension, definite=definite)

    def check_sign(self, name: str, dimension: int, *, definite: bool) -> None:
        """The part of `check` that concerns the eigenvalues."""
        eigenvalues = np.linalg.eigvalsh(self.matrix(dimension))
        zero = ROUND_OFF * np.abs(eigenvalues).max()
        if eigenvalues[0] < -zero or (definite and eigenvalues[0] <= zero):
            rule = "positive definite" if definite else "positive semi-definite"
            raise InputError(
                f"{name} must be {rule}, but {self} has the eigenvalue {eigenvalues[0]:.6g} "
                f"in {dimension}D"
            )
