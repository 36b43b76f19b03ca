"""The stress that lasts, and the check of any stress that is given as an expression."""

import warnings

import numpy as np
import ufl
from firedrake import Function, FunctionSpace
from mpi4py import MPI
from ufl.core.expr import Expr

from zener.discrete.arrays import Array
from zener.discrete.basis import degree_of
from zener.discrete.cells import Cells
from zener.discrete.medium import pseudo_inverse
from zener.discrete.spaces import Spaces
from zener.errors import InputError
from zener.mesh.cover import jump_inside
from zener.mesh.fields import Simplices
from zener.mesh.pieces import switches
from zener.model.expressions import Data, as_expression


class Prestress:
    """A part of the stress that no spring holds, and that therefore never relaxes.

    In 2D, `out_of_plane` is its σ_zz: as given in a 3 x 3 tensor, or else that of plane strain in
    the unrelaxed solid.
    """

    def __init__(self, given: Data, spaces: Spaces) -> None:
        cells, medium, d, name = spaces.cells, spaces.medium, spaces.dimension, "prestress"
        size = 3 if _rows(given) == 3 else d
        whole = as_expression(name, given, (size, size))
        if size > d and not all(_is_zero(whole[i, 2]) and _is_zero(whole[2, i]) for i in range(d)):
            raise InputError("a prestress in plane strain cannot have xz or yz components")
        stress = ufl.as_matrix([[whole[i, j] for j in range(d)] for i in range(d)])
        warn_of_cuts(name, cells, stress)
        self.values = spaces.interpolate(stress, accurate=True)
        refuse_asymmetry(name, cells, self.values)

        self.out_of_plane = np.zeros(self.values.shape[:2])
        if size > d:
            scalars = FunctionSpace(cells.mesh, "DG", degree_of(spaces.tensors))
            self.out_of_plane = cells.read(Function(scalars).interpolate(whole[2, 2]))
        if not cells.comm.allreduce(np.isfinite(self.values.sum() + self.out_of_plane.sum()), min):
            raise InputError("prestress must be finite, but is NaN or infinite")
        squares = (self.values**2).sum(axis=(1, 2, 3)) / medium.stiffness()[medium.group, 1, 1]
        self.energy: float = cells.comm.allreduce(squares @ cells.volumes)  # its order of size
        if size == 2:
            rows = medium.out_of_plane.sum(axis=0)[:, None] @ pseudo_inverse(medium.stiffness())
            flat = self.values.reshape(cells.count, -1, 4)
            self.out_of_plane = (flat * rows[medium.group]).sum(axis=2)


def warn_of_cuts(name: str, cells: Cells, field: Expr) -> None:
    """Of initial data that jump inside cells. Collective."""
    if not switches(field, table_bends=False):
        return
    simplices, everywhere = Simplices(cells.mesh), np.ones(cells.count, bool)
    if any(jump_inside(simplices, everywhere, field[i]) for i in np.ndindex(field.ufl_shape)):
        warnings.warn(
            f"{name} jumps inside cells, where a polynomial stands for it, so that the part on "
            "each side has another size than was asked for. Put mesh lines along the jump",
            stacklevel=2,
        )


def refuse_asymmetry(name: str, cells: Cells, stress: Array) -> None:
    """A computed stress, symmetric only weakly, passes; a mistyped entry does not. Collective."""
    size, gap = (
        cells.comm.allreduce(np.linalg.norm(part, axis=1).max(), MPI.MAX)
        for part in (stress, stress - stress.mT)
    )
    if gap > 0.1 * size:
        raise InputError(f"{name} must be symmetric, but σ_ij - σ_ji reaches {gap:.6g}")


def _rows(given: Data) -> int:
    if isinstance(given, Expr):
        return given.ufl_shape[0] if given.ufl_shape else 0
    return len(given) if isinstance(given, list | tuple | np.ndarray) else 0


def _is_zero(expression: Expr) -> bool:
    return isinstance(expression, ufl.classes.Zero)
