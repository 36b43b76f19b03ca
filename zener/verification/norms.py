"""The relative errors of the paper's Section 8."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import ufl
from firedrake import Function, MeshGeometry, TestFunction, VectorFunctionSpace, assemble
from ufl import div, inner
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.basis import degree_of
from zener.discrete.projection import project
from zener.errors import InputError
from zener.schemes.start import Start
from zener.simulation import Simulation
from zener.state import State
from zener.verification.manufactured import ManufacturedSolution
from zener.verification.starts import interpolated_fields, l2_fields, projected_fields


def measure_errors(
    solution: ManufacturedSolution,
    errors: Sequence[str] = ("e_p", "e_r", "e_acc"),
    *,
    steps: int,
    end_time: float = 1.0,
    degree: int = 2,
    scheme: str = "newmark",
    solver: str = "direct",
    start: str = "interpolant",
    **options: Any,
) -> dict[str, float]:
    """Solve the problem of `solution`, and return these relative errors, by name.

    `start` is "initial data", or one made from the exact stresses: Firedrake's BDM "interpolant",
    the "accurate interpolant" whose moments have a finer quadrature, the "L2 projection" on W_h,
    or the "projector" Ξ_h. `options` are further keywords of `Simulation`, such as `elements`.
    """
    starts: dict[str, Start | None] = {
        "interpolant": solution.fields,
        "accurate interpolant": partial(interpolated_fields, solution, degree),
        "L2 projection": partial(l2_fields, solution, degree),
        "projector": partial(projected_fields, solution, degree),
        "initial data": None,
    }
    known = [name for name in vars(Errors) if name.startswith("e_")]
    if start not in starts:
        raise InputError(f"start must be one of {list(starts)}, got {start!r}")
    if not set(errors) <= set(known):
        raise InputError(f"errors must be a list of some of {known}, got {errors!r}")
    if steps < 2:
        raise InputError(f"the errors need at least 2 steps, got {steps}")
    with warnings.catch_warnings():
        # These warn of the very errors that are being measured.
        warnings.filterwarnings("ignore", "the loads change faster|the step is long")
        simulation = Simulation(
            solution.problem,
            time_step=end_time / steps,
            end_time=end_time,
            degree=degree,
            scheme=scheme,
            solver=solver,
            energy=False,
            start=starts[start],
            **options,
        )
    simulation.advance(steps - 2)
    measured = Errors(solution, list(simulation))
    del simulation  # and its factorisation
    return {name: getattr(measured, name)() for name in errors}


class Errors:
    """Relative errors of the states at t_(L-2), t_(L-1) and t_L; NaN if the exact field is zero."""

    def __init__(self, solution: ManufacturedSolution, states: Sequence[State]) -> None:
        self._solution, self._states = solution, states
        _, self._old, self._new = states
        self._midpoint = (self._old.time + self._new.time) / 2
        self._exact = solution.fields(self._midpoint)
        self._vectors = self._new.acceleration.function_space()
        self._mesh, self._degree = solution.problem.mesh, degree_of(self._vectors) + 1

    def e_p(self) -> float:
        """The error of p at t_(L-½), in the norm (Σ ‖ζ‖² + ‖γ‖² + ‖div p⁺‖²)^½."""
        return _ratio(*self._p_squares.sum(axis=0))

    def e_p_summed(self) -> float:
        """The same in the norm Σ ‖ζ‖ + ‖γ‖ + ‖div p⁺‖."""
        return _ratio(*np.sqrt(self._p_squares).sum(axis=0) ** 2)

    def e_p_bound(self) -> float:
        """‖(I - U_h) div p⁺‖ / ‖p‖: no discrete p can have a smaller e_p."""
        divergence = self._solution.stress_divergence(self._midpoint)
        gap, _ = self._squares(divergence, project(divergence, self._vectors, self._degree))
        return _ratio(gap, self._p_squares[:, 1].sum())

    def e_stress(self) -> float:
        """The error of σ at t_(L-½), in L²."""
        return _ratio(*self._squares(self._exact.stress, _mean(self._old.stress, self._new.stress)))

    def e_r(self) -> float:
        """The error of the rotation at t_(L-½)."""
        rotation = _mean(self._old.rotation, self._new.rotation)
        return _ratio(*self._squares(self._exact.rotation, rotation))

    def e_acc(self) -> float:
        """The error of Section 7's acceleration at t_(L-1)."""
        force = project(self._solution.load(self._old.time), self._vectors, self._degree)
        return self._acceleration_error(Function(self._vectors).interpolate(self._centred(force)))

    def e_acc_unprojected(self) -> float:
        """The same with the exact f in place of U_h f."""
        return self._acceleration_error(self._centred(self._solution.body_force(self._old.time)))

    def e_u(self) -> float:
        """The error of the displacement at t_L."""
        exact = self._solution.displacement(self._new.time)
        return _ratio(*self._squares(exact, self._new.displacement))

    def e_v(self) -> float:
        """The error of the velocity at t_L."""
        exact = self._solution.displacement(self._new.time, derivative=1)
        return _ratio(*self._squares(exact, self._new.velocity))

    @cached_property
    def _p_squares(self) -> np.ndarray:
        solution, old, new = self._solution, self._old, self._new
        stress = _mean(old.stress, new.stress)
        divergence = Function(self._vectors).interpolate(div(stress))
        squares = [self._squares(solution.stress_divergence(self._midpoint), divergence)]
        arms = map(_mean, old.maxwell_stresses, new.maxwell_stresses)
        for exact, found in zip(self._exact.maxwell_stresses, arms, strict=True):
            squares.append(self._squares(exact, found))
            stress -= found
        return np.array([*squares, self._squares(solution.elastic_stress(self._midpoint), stress)])

    def _centred(self, force: Expr) -> Expr:
        stresses = [state.stress for state in self._states]
        return formulation.centred_acceleration(self._solution.density, force, stresses)

    def _acceleration_error(self, found: Expr) -> float:
        return _ratio(*self._squares(self._solution.displacement(self._old.time, 2), found))

    def _squares(self, exact: Expr, found: Expr) -> np.ndarray:
        return squared_norms([exact - found, exact], self._mesh, self._degree)


def squared_norms(fields: Sequence[Expr], mesh: MeshGeometry, degree: int) -> np.ndarray:
    """The squared L² norm of each field, by the method's quadrature at this degree. Collective."""
    squares = ufl.as_vector([inner(field, field) for field in fields])
    test = TestFunction(VectorFunctionSpace(mesh, "DG", 0, dim=len(fields)))
    measure = formulation.quadrature("dx", mesh, degree)
    by_cell = assemble(formulation.moments(squares, test, measure))
    return mesh.comm.allreduce(by_cell.dat.data_ro.sum(axis=0))


def _mean(a: Function, b: Function) -> Function:
    values = (a.dat.data_ro_with_halos + b.dat.data_ro_with_halos) / 2
    return Function(a.function_space(), val=values)


def _ratio(gap: float, size: float) -> float:
    return math.sqrt(gap / size) if size else math.nan
