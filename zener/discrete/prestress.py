"""The prestress, and the checks of any stress that is given as an expression."""

import warnings

import numpy as np
import ufl
from firedrake import Function, FunctionSpace
from mpi4py import MPI
from ufl.core.expr import Expr

from zener.discrete.arrays import Array
from zener.discrete.axisymmetry import transposed
from zener.discrete.basis import degree_of
from zener.discrete.cells import Cells, dot_by_cell
from zener.discrete.medium import pseudo_inverse
from zener.discrete.spaces import Spaces
from zener.errors import InputError
from zener.formulation import in_plane
from zener.mesh.cover import jump_inside
from zener.mesh.fields import Simplices
from zener.mesh.pieces import switches
from zener.model.expressions import Data, as_expression
from zener.model.problem import Problem


class Prestress:
    """A part of the stress that no spring holds, and that therefore never relaxes.

    In 2D, `out_of_plane` is its σ_zz: as given in a 3 x 3 tensor, or else that of plane strain in
    the unrelaxed solid.
    """

    def __init__(self, given: Data, spaces: Spaces) -> None:
        cells, medium, d, name = spaces.cells, spaces.medium, spaces.dimension, "prestress"
        problem = spaces.problem
        size = 3 if _rows(given) == 3 or problem.axisymmetric else d
        whole = as_stress(name, given, problem, size)
        stress = whole if problem.axisymmetric else in_plane(whole, d)
        warn_of_cuts(name, cells, stress)
        self.values = spaces.interpolate(stress, accurate=True)
        refuse_asymmetry(name, cells, self.values)

        self.out_of_plane = np.zeros(self.values.shape[:2])
        if size > d:
            scalars = FunctionSpace(cells.mesh, "DG", degree_of(spaces.tensors))
            self.out_of_plane = cells.read(Function(scalars).interpolate(whole[2, 2]))
        if not cells.comm.allreduce(np.isfinite(self.values.sum() + self.out_of_plane.sum()), min):
            raise InputError("prestress must be finite, but is NaN or infinite")
        squares = dot_by_cell(self.values, self.values) / medium.stiffness()[medium.group, 1, 1]
        self.energy: float = cells.comm.allreduce(squares @ spaces.volumes)  # its order of size
        if size == 2:
            rows = medium.out_of_plane.sum(axis=0)[:, None] @ pseudo_inverse(medium.stiffness())
            flat = self.values.reshape(cells.count, -1, 4)
            self.out_of_plane = (flat * rows[medium.group]).sum(axis=2)


def as_stress(name: str, given: Data, problem: Problem, size: int) -> Expr:
    """A tensor of this size. In 2D a 3 x 3 one has only the entries that the plane allows."""
    if problem.axisymmetric and _rows(given) == 2:
        raise InputError(f"in axisymmetry {name} must be 3 x 3, with the hoop stress as σ_zz")
    stress = as_expression(name, given, (size, size))
    if size > problem.dimension:
        if not all(_is_zero(stress[i, 2]) and _is_zero(stress[2, i]) for i in range(2)):
            raise InputError(f"in 2D, {name} cannot have xz or yz components")
        if problem.plane == "stress" and not _is_zero(stress[2, 2]):
            raise InputError(f"in plane stress, {name} cannot have a zz component")
    return stress


def warn_of_cuts(name: str, cells: Cells, field: Expr) -> None:
    """Warn of initial data that jump inside cells. Collective."""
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
        for part in (stress, stress - transposed(stress))
    )
    if gap > 0.1 * size:
        raise InputError(f"{name} must be symmetric, but σ_ij - σ_ji reaches {gap:.6g}")


def _rows(given: Data) -> int:
    if isinstance(given, Expr):
        return given.ufl_shape[0] if given.ufl_shape else 0
    return len(given) if isinstance(given, list | tuple | np.ndarray) else 0


def _is_zero(expression: Expr) -> bool:
    return isinstance(expression, ufl.classes.Zero)
