"""Curved cells against exact solutions."""

from contextlib import nullcontext
from dataclasses import astuple

import numpy as np
import pytest
import sympy
from firedrake import (
    Identity,
    Not,
    SpatialCoordinate,
    UnitDiskMesh,
    as_vector,
    assemble,
    dx,
    inner,
)

from tests import shells
from tests.discrete.operators.test_forms import TWO_ARMS, assert_agree
from zener import (
    Absorbing,
    Displacement,
    InputError,
    Material,
    PointForce,
    Pressure,
    Problem,
    Receiver,
    Roller,
    Simulation,
    Stiffness,
    Traction,
    bend,
    box,
)
from zener.verification import ManufacturedSolution, t, x, y

SLOW = pytest.mark.slow
STATIC = {"time_step": 1, "end_time": 1, "inertia": False}
CUTS = Roller(["first", "last"])


def elastic(poisson=0.3):
    return Material(1, Stiffness.from_young_poisson(1000, poisson))


def size(field):
    return np.sqrt(assemble(inner(field, field) * dx(degree=10)))


@pytest.mark.parametrize("only", [None, (1, 2)], ids=["all cells", "the boundary's cells"])
@pytest.mark.parametrize("poisson", [0.3, 0.4999])
def test_a_ring_under_pressure_has_lames_stress_at_its_bore(only, poisson):
    def error(n):
        ring = Problem(shells.ring(n, only=only), elastic(poisson), [CUTS, Pressure("inner", 1.0)])
        stress = Simulation(ring, receivers=[(1, 0)], **STATIC).run().receivers.stress[0]
        return np.abs(stress - np.diag(shells.lame(1.0, 2))).max()

    coarse, fine = error(4), error(8)
    assert fine < 1e-3
    assert 2.5 < np.log2(coarse / fine) < 3.5


@SLOW
@pytest.mark.parametrize(
    ("elements", "degree", "order"), [("afw", 1, 1), ("afw", 2, 2), ("afw", 3, 3), ("gg", 1, 2)]
)
def test_they_keep_the_order_in_a_viscoelastic_wave(elements, degree, order):
    motion = [sympy.sin(t) * sympy.sin(x + 2 * y), sympy.sin(t) * sympy.cos(2 * x - y)]

    def error(n):
        mesh = shells.ring(n, only=(1, 2))
        exact = ManufacturedSolution(mesh, TWO_ARMS, motion, traction_on="inner")
        options = {"degree": degree, "elements": elements, "scheme": "sdirk4"}
        state = Simulation(exact.problem, time_step=0.0025, end_time=0.3, **options).run()
        return size(state.stress - exact.stress(state.time))

    assert order - 0.2 < np.log2(error(8) / error(16)) < order + 1.1


def test_the_patch_test_holds_with_a_rotation():
    mesh = shells.ring(2)
    first, second = SpatialCoordinate(mesh)
    moved = Displacement("on_boundary", as_vector([first + 30 * second, -30 * first + second]))
    solid = Material(1, Stiffness.from_lame(1, 1))
    state = Simulation(Problem(mesh, solid, [moved]), **STATIC).run()
    assert size(state.stress - 4 * Identity(2)) < 1e-10


def busy(mesh, **options):
    first, second = SpatialCoordinate(mesh)
    conditions = [
        Displacement("first", lambda t: (0.1 * t * first, None)),
        Roller("last"),
        Pressure("inner", lambda t: t * second),
        Absorbing("outer"),
    ]
    force = PointForce((0.8, 0.7), lambda t: (t, 0.2 * t))
    data = {"body_force": lambda t: (0, t * first), "point_forces": [force]} | options
    return Problem(mesh, TWO_ARMS, conditions, **data)


@pytest.mark.parametrize("scheme", ["exponential", "newmark", "sdirk4"])
def test_the_compiled_cells_beside_the_curved_ones_change_nothing(scheme):
    assert_agree(
        busy(shells.ring(4, radii=(0.7, 1.5), only=(1, 2)), prestress=np.eye(2)), scheme=scheme
    )


def test_the_iterative_solver_sees_the_curved_cells():
    problem, options = busy(shells.ring(4, only=(1, 2))), {"time_step": 0.1, "end_time": 0.3}
    direct, iterative = (
        Simulation(problem, solver=solver, scheme="sdirk4", **options).run().stress
        for solver in ("direct", "iterative")
    )
    assert 0 < size(direct - iterative) < 1e-8 * size(direct)


@pytest.mark.parametrize("scheme", ["exponential", "sdirk4"])
def test_the_energy_balance_closes(scheme):
    problem = busy(shells.ring(4, only=(1, 2)))
    energy = Simulation(problem, time_step=0.02, end_time=0.4, scheme=scheme).run().energy
    assert min(astuple(energy)[:4]) > 0
    assert energy.kinetic + energy.stored + energy.dissipated == pytest.approx(
        energy.work, rel=1e-9
    )


def test_forces_balance_and_act_on_the_true_shape():
    mesh = shells.ring(3, only=(1, 2))
    conditions = [Displacement("first"), Roller("outer"), Traction("inner", (0.0, 2.0))]
    state = Simulation(Problem(mesh, elastic(), conditions, body_force=(3.0, 0.0)), **STATIC).run()
    held = state.reaction(["first", "outer"])
    assert state.reaction("inner") == pytest.approx([0, np.pi], abs=1e-3)
    assert held == pytest.approx([-3 * 0.75 * np.pi, -np.pi], abs=1e-3)
    area = assemble(1 * dx(mesh))
    assert held + state.reaction("inner") == pytest.approx([-3 * area, 0], abs=1e-11)


def test_a_pressure_on_a_part_of_a_curved_facet_follows_its_normal():
    mesh = shells.ring(2)
    pad = Pressure(SpatialCoordinate(mesh)[0] > 1.6, 1.0)  # to (1.6, 1.2), and on "first" too
    conditions = [Displacement("last"), pad]
    state = Simulation(Problem(mesh, elastic(), conditions), **STATIC).run()
    assert state.reaction("last") == pytest.approx([1.2, 0], abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_receiver_on_the_curve_is_read_there():
    angles = np.linspace(0, np.pi / 2, 23)
    points = np.vstack([r * np.c_[np.cos(angles), np.sin(angles)] for r in (1, 2)])
    ring = Problem(shells.ring(8, only=(1, 2)), elastic(), [CUTS, Pressure("inner", 1.0)])
    moved = Simulation(ring, receivers=points, **STATIC).run().receivers.displacement
    squares = (points**2).sum(axis=1, keepdims=True)
    assert moved == pytest.approx(1.3e-3 * points * (0.4 + 4 / squares) / 3, abs=2e-6)


def test_a_curved_roller_bears_a_uniform_pressure_and_lets_a_ring_turn():
    mesh = shells.ring(3)
    first, second = SpatialCoordinate(mesh)
    turned = Displacement(["first", "last"], as_vector([-second, first]))
    problem = Problem(mesh, elastic(), [Roller(["inner", "outer"]), turned])
    assert size(Simulation(problem, **STATIC).run().stress) < 1e-3 * 1000
    problem = Problem(
        mesh, elastic(), [CUTS, Roller("outer"), Pressure("inner", 1.0)], prestress=-np.eye(2)
    )
    assert size(Simulation(problem, **STATIC).run().displacement) < 1e-14


def test_a_free_ring_falls_without_stress():
    problem = Problem(shells.ring(3, only=(1, 2)), elastic(), body_force=(0.0, -1.0))
    state = Simulation(problem, time_step=10, end_time=20, receivers=[(1, 1)]).run()
    assert state.receivers.displacement[0] == pytest.approx([0, -200], abs=1e-7)
    assert size(state.stress) < 1e-9


@SLOW
@pytest.mark.parametrize("poisson", [0.3, 0.4999])
def test_a_hollow_ball_under_pressure_has_lames_stress(poisson):
    conditions = [Roller(["first", "last", "back", "front"]), Pressure("inner", 1.0)]
    problem = Problem(shells.ball(4, 5, only=(1, 2)), elastic(poisson), conditions)
    rays = np.array([[1, 0, 0], [1, 0.3, 0.6], [1, 0.5, 0.5], [1, 1, 1]])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    state = Simulation(problem, degree=3, receivers=rays, **STATIC).run()
    radial, hoop = shells.lame(1.0, 3)
    exact = hoop * np.eye(3) + (radial - hoop) * rays[:, None] * rays[..., None]
    assert np.abs(state.receivers.stress - exact).max() < 0.01 * hoop
    assert np.abs(state.reaction("on_boundary")).max() < 1e-10


def test_a_cell_that_is_inside_out_is_refused_with_its_place():
    def folded(points):
        return points + (np.abs(points - [0.75, 0]).sum(axis=1) < 1e-9)[:, None] * [0, 0.3]

    with pytest.raises(InputError, match=r"1 curved cell.* inside out, as at \[(0.5|1), 0\]"):
        Problem(shells.mapped(box((0, 0), (1, 1), (2, 2)), folded), elastic())


def test_what_is_not_built_for_them_is_refused_by_name():
    mesh = shells.ring(4)
    with pytest.raises(InputError, match="matched layer is not built for curved cells"):
        Simulation(
            Problem(mesh, elastic(), [Absorbing("first", layer=0.9)]), time_step=1, end_time=1
        )
    with pytest.raises(InputError, match="compiled code has no curved cells"):
        Simulation(Problem(mesh, elastic(), [CUTS]), cells="compiled", **STATIC)
    with pytest.raises(InputError, match="monolithic solver has neither"):
        options = {"scheme": "newmark", "solver": "monolithic"}
        Simulation(Problem(mesh, elastic()), time_step=1e-3, end_time=1, **options)


@pytest.mark.parametrize(("stretch", "turns"), [(1, True), (1.005, False)])
def test_a_disc_can_turn_in_a_round_roller_but_not_in_an_oval_one(stretch, turns):
    disc = UnitDiskMesh(3)
    disc.coordinates.dat.data[:, 0] *= stretch
    mesh = bend(disc)
    first, second = SpatialCoordinate(mesh)
    problem = Problem(mesh, elastic(), [Roller("on_boundary")], body_force=(-second, first))
    with pytest.raises(InputError, match="must balance") if turns else nullcontext():
        Simulation(problem, **STATIC)


@pytest.mark.parametrize("angle", [0.3, 0.65, 0.9])
def test_a_receiver_on_a_curved_interface_reads_the_side_that_it_asks_for(angle):
    mesh, ray = shells.ring(4), np.array([np.cos(angle), np.sin(angle)])
    inside = inner(*[SpatialCoordinate(mesh)] * 2) < 1.5**2
    soft = Material(1, Stiffness.from_young_poisson(1e-3, 0.3))
    problem = Problem(
        mesh, [(inside, elastic()), (Not(inside), soft)], [CUTS, Pressure("inner", 1.0)]
    )
    points = [Receiver(1.5 * ray, region) for region in (inside, Not(inside))]
    stresses = Simulation(problem, receivers=points, **STATIC).run().receivers.stress
    hoop = shells.lame(1.5, 2, (1, 1.5))[1]
    assert np.trace(stresses, axis1=1, axis2=2) == pytest.approx([hoop, 0], abs=0.005)


def test_one_uniform_prestress_serves_a_curved_mesh_and_then_a_straight_one():
    for mesh in shells.ring(2), box((0, 0), (1, 1), (2, 2)):
        problem = Problem(mesh, elastic(), [Roller("on_boundary")], prestress=-3 * np.eye(2))
        assert size(Simulation(problem, **STATIC).run().stress + 3 * Identity(2)) < 1e-12
