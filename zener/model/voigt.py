"""Voigt matrices as plain arrays: one, or a stack with one for each cell."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zener.errors import InputError
from zener.model.varying import require

Array = NDArray[np.float64]

ROUND_OFF = 1e-12  # an eigenvalue this small beside the largest counts as zero
STIFF_BULK = 1e6  # at ν = 0.5 the bulk modulus is taken as this many times the shear modulus
DEFINITE, SEMI_DEFINITE = "positive definite", "positive semi-definite"
# The Voigt row of each tensor component ij, in the order xx, yy, zz, yz, xz, xy (2D: xx, yy, xy).
_ROW = {2: [0, 2, 2, 1], 3: [0, 5, 4, 5, 1, 3, 4, 3, 2]}
IN_PLANE, _ANTI_PLANE = [0, 1, 5], [3, 4]
REVOLVED = (0, 0), (0, 1), (1, 0), (1, 1), (2, 2)  # an axisymmetric tensor's entries; hoop is last
_LAME = np.array([np.pad(np.ones((3, 3)), (0, 3)), np.diag([2.0, 2, 2, 1, 1, 1])])
_DEVIATOR = np.eye(6) - _LAME[0] / 3


def isotropic(lam: Any, mu: Any) -> Array:
    """The Voigt matrix of τ -> 2μ τ + λ tr(τ) I."""
    return np.tensordot(np.stack(np.broadcast_arrays(lam, mu), axis=-1), _LAME, 1)


def symmetric(matrix: Array) -> Array:
    """`matrix` without the round-off by which it may differ from its transpose."""
    gap = largest(matrix - matrix.mT)
    message = "a Voigt matrix must be symmetric, but two mirrored entries differ by {:g}"
    require(gap <= 1e-10 * largest(matrix), message, gap)
    return (matrix + matrix.mT) / 2


def in_dimension(matrix: Array, dimension: int) -> Array:
    """The whole matrix in 3D, and the part of it that acts in plane strain in 2D."""
    if matrix.shape[-1] == 3 * (dimension - 1):
        return matrix
    if dimension == 3:
        raise InputError("a 3D or axisymmetric solid needs a 6 x 6 Voigt matrix, got a 3 x 3 one")
    return _block(matrix, IN_PLANE, IN_PLANE)


def add(first: Array, second: Array) -> Array:
    """The sum, which is 3 x 3 if either is."""
    if first.shape[-1] == second.shape[-1]:
        return first + second
    return in_dimension(first, 2) + in_dimension(second, 2)


def remainder(whole: Array, part: Array) -> Array:
    """The difference, with zeros where the two agree but for round-off."""
    rest = add(whole, -part)
    return np.where(np.abs(rest) <= 1e-14 * largest(whole)[..., None, None], 0.0, rest)


def weighted(matrix: Array, shear: float, bulk: float) -> Array:
    """`matrix` with its shear modulus and its 3D bulk modulus multiplied by these factors."""
    if shear == bulk:
        return shear * matrix
    whole_bulk, whole_shear = bulk_and_shear(
        matrix,
        "prony: an anisotropic stiffness has no one shear and bulk modulus, so k must equal g in "
        "every term; or give each arm its own Voigt matrix",
    )
    scaled = isotropic(bulk * whole_bulk - 2 * shear * whole_shear / 3, shear * whole_shear)
    return in_dimension(scaled, 1 + matrix.shape[-1] // 3)


def bulk_and_shear(matrix: Array, refusal: str) -> tuple[Array, Array]:
    """The 3D bulk modulus and the shear modulus. An anisotropic matrix gets the `refusal`."""
    lam, mu = matrix[..., 0, 1], matrix[..., -1, -1]
    require(largest(add(matrix, -isotropic(lam, mu))) <= 1e-6 * largest(matrix), refusal)
    return lam + 2 * mu / 3, mu[()]


def deviatoric(matrix: Array) -> Array:
    """The part that acts on changes of shape, free of round-off from a large bulk modulus."""
    lam, mu = matrix[..., 0, 1], matrix[..., -1, -1]
    rest = _DEVIATOR @ remainder(matrix, isotropic(lam, mu)) @ _DEVIATOR
    return isotropic(-2 * mu / 3, mu) + (rest + rest.mT) / 2


def stiffened(matrix: Array, where: Any, whole: Array) -> Array:
    """Where `where` holds, set the bulk modulus to STIFF_BULK times the shear one of `whole`."""
    if not np.any(where):
        return matrix
    require(whole.shape[-1] == 6, "poisson = 0.5 cannot go with a 3 x 3 Voigt matrix")
    check_sign(matrix, "each stiffness", "one of them", 2, SEMI_DEFINITE)
    bulk = isotropic(STIFF_BULK * whole[..., -1, -1], 0.0)
    return np.where(np.expand_dims(where, (-1, -2)), deviatoric(matrix) + bulk, matrix)


def tensor(matrix: Array, dimension: int) -> Array:
    """The d² x d² matrix that acts on all tensors, flattened by rows.

    The discrete stress is only weakly symmetric, so the map must cover skew tensors too. It
    multiplies them by twice the mean shear modulus, as the isotropic formula does with 2μ.
    """
    matrix, rows = in_dimension(matrix, dimension), _ROW[dimension]
    identity = np.eye(dimension**2)
    transpose = identity[np.arange(dimension**2).reshape(dimension, -1).T.ravel()]
    shear = matrix.diagonal(axis1=-1, axis2=-2)[..., dimension:].mean(axis=-1)
    return _block(matrix, rows, rows) + np.multiply.outer(shear, identity - transpose)


def revolved(matrix: Array) -> Array:
    """The 5 x 5 matrix that acts on the `REVOLVED` entries of a tensor."""
    entries = [3 * i + j for i, j in REVOLVED]
    return _block(tensor(matrix, 3), entries, entries)


def out_of_plane(matrix: Array) -> Array:
    """The row that gives σ_zz from a flattened plane strain; NaN for a 3 x 3 matrix."""
    if matrix.shape[-1] == 3:
        return np.full((*matrix.shape[:-2], 4), np.nan)
    return matrix[..., 2, np.take(IN_PLANE, _ROW[2])]


def check_plane(matrix: Array, name: str, shown: str, plane: str = "strain") -> None:
    """Refuse a stiffness that a 2D mesh does not suit."""
    if matrix.shape[-1] == 6:
        state = plane if plane == "axisymmetric" else f"in plane {plane}"
        require(
            ~_block(matrix, IN_PLANE + [2] * (plane != "strain"), _ANTI_PLANE).any(axis=(-1, -2)),
            f"{name} couples in-plane strain to yz or xz shear, so {shown} is never {state}; "
            "use a 3D mesh",
        )


def check_sign(matrix: Array, name: str, shown: str, dimension: int, rule: str) -> None:
    """Refuse a negative eigenvalue, and under the rule DEFINITE a zero one too."""
    matrix, sign = in_dimension(matrix, dimension), 1 if rule == DEFINITE else -1
    if matrix.ndim > 2:  # a factorisation clears a stack several times as fast
        size = np.einsum("...ii", matrix) / (1 if sign > 0 else 6)
        shift = sign * (ROUND_OFF * np.abs(size) + 1e-200)
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix - np.multiply.outer(shift, np.eye(matrix.shape[-1])))
            return
    eigenvalues = np.linalg.eigvalsh(matrix)
    least, zero = eigenvalues[..., 0], ROUND_OFF * np.abs(eigenvalues).max(axis=-1)
    require(
        least > zero if sign > 0 else least >= -zero,
        f"{name} must be {rule}, but {shown} has the eigenvalue {{:.6g}} in {dimension}D",
        least,
    )


def _block(matrix: Array, rows: list[int], columns: list[int]) -> Array:
    size = matrix.shape[-1]
    flat = matrix.reshape(*matrix.shape[:-2], size * size)
    return flat.take(np.add.outer(np.multiply(size, rows), columns), axis=-1)


def largest(matrix: Array) -> Array:
    """The size of the largest entry."""
    return np.abs(matrix).max(axis=(-1, -2))
