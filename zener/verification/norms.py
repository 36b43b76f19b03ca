"""The relative errors of the paper's Section 8."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import ufl
from firedrake import Function, TestFunction, VectorFunctionSpace, assemble
from ufl import div, inner
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.cells import scalar_element, unit_mass
from zener.errors import InputError
from zener.simulation import Simulation
from zener.state import State
from zener.verification.manufactured import ManufacturedSolution
from zener.verification.starts import interpolated_fields, projected_fields


def measure_errors(
    solution: ManufacturedSolution,
    *,
    steps: int,
    end_time: float = 1.0,
    degree: int = 2,
    scheme: str = "newmark",
    solver: str = "direct",
    start: str = "interpolant",
) -> dict[str, float]:
    """Solve the problem of `solution`, and return the errors of `relative_errors`.

    `start` is "initial data", or one made from the exact stresses: Firedrake's BDM "interpolant",
    the "accurate interpolant" whose moments have a finer quadrature, or the "projector" Ξ_h.
    """
    starts = {
        "interpolant": solution.fields,
        "accurate interpolant": partial(interpolated_fields, solution, degree),
        "projector": partial(projected_fields, solution, degree),
        "initial data": None,
    }
    if start not in starts or steps < 2:
        raise InputError(f"need 2 steps or more and a start in {list(starts)}, got {steps}, {start!r}")
    simulation = Simulation(
        solution.problem,
        time_step=end_time / steps,
        end_time=end_time,
        degree=degree,
        scheme=scheme,
        solver=solver,
        energy=False,
        start=starts[start],
    )
    simulation.advance(steps - 2)
    states = list(simulation)
    del simulation  # and its factorisation
    return relative_errors(solution, states, motion=solver != "monolithic")


def relative_errors(
    solution: ManufacturedSolution, states: Sequence[State], *, motion: bool = True
) -> dict[str, float]:
    """The errors of the states at t_(L-2), t_(L-1) and t_L. One of a field that vanishes is NaN.

    e_p, e_r           of p in the norm (|ζ|² + |γ|² + |div p⁺|²)^½, and of r, at t_(L-½)
    e_p_bound          |(I - U_h) div p⁺| / |p|: no discrete p can have a smaller e_p
    e_acc              of Section 7's acceleration, at t_(L-1)
    e_acc_unprojected  the same with f in place of U_h f
    e_u, e_v           of the displacement and the velocity at t_L, if `motion`
    """
    _, old, new = states
    degree = new.stress.ufl_element().degree()
    exact = solution.fields((old.time + new.time) / 2)
    stress = (old.stress + new.stress) / 2
    arms = [(a + b) / 2 for a, b in zip(old.maxwell_stresses, new.maxwell_stresses, strict=True)]
    p = _parts(exact.stress, exact.maxwell_stresses)

    force, acceleration = solution.body_force(old.time), solution.displacement(old.time, 2)
    centred = partial(
        formulation.centred_acceleration, solution.density, stresses=[s.stress for s in states]
    )
    # The states' own U_h f, so that it need not be projected again.
    projected_force = solution.density * old.acceleration - div(old.stress)
    comparisons = {
        "e_p": (p, _parts(stress, arms)),
        "e_r": ([exact.rotation], [(old.rotation + new.rotation) / 2]),
        "e_acc": ([acceleration], [centred(projected_force)]),
        "e_acc_unprojected": ([acceleration], [centred(force)]),
        "e_p_bound": (p, [*p[:-1], _project(p[-1], new.acceleration, degree)]),
    }
    if motion:
        comparisons["e_u"] = ([solution.displacement(new.time)], [new.displacement])
        comparisons["e_v"] = ([solution.displacement(new.time, 1)], [new.velocity])

    squares = []
    for wanted, found in comparisons.values():
        gaps = [a - b for a, b in zip(wanted, found, strict=True) if a is not b]
        squares += [sum(inner(part, part) for part in parts) for parts in (gaps, wanted)]
    integrals = iter(_integrate(squares, solution, degree))
    return {
        name: math.sqrt(gap / size) if size else math.nan
        for name, gap, size in zip(comparisons, integrals, integrals, strict=False)
    }


def _parts(stress: Expr, maxwell_stresses: Sequence[Expr]) -> list[Expr]:
    """Each ζ, then γ and div p⁺."""
    return [*maxwell_stresses, stress - sum(maxwell_stresses, 0 * stress), div(stress)]


def _project(field: Expr, like: Function, degree: int) -> Function:
    """U_h `field`, cell by cell."""
    space, mesh = like.function_space(), like.function_space().mesh()
    measure = formulation.quadrature("dx", mesh, degree)
    means = assemble(formulation.moments(field / ufl.CellVolume(mesh), TestFunction(space), measure))
    projection, nodes = Function(space), space.cell_node_map().values
    inverse = np.linalg.inv(unit_mass(scalar_element(space)))
    projection.dat.data_wo[nodes] = inverse @ means.dat.data_ro[nodes]
    return projection


def _integrate(integrands: list[Expr], solution: ManufacturedSolution, degree: int) -> list[float]:
    """All the integrals in one kernel, which evaluates the exact solution once at each point."""
    mesh = solution.problem.mesh
    test = TestFunction(VectorFunctionSpace(mesh, "DG", 0, dim=len(integrands)))
    measure = formulation.quadrature("dx", mesh, degree)
    by_cell = assemble(formulation.moments(ufl.as_vector(integrands), test, measure))
    return mesh.comm.allreduce(by_cell.dat.data_ro.sum(axis=0)).tolist()
