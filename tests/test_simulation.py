"""Problems with known answers, posed as a user would."""

import math

import numpy as np
import pytest
from firedrake import Constant, SpatialCoordinate, as_vector, conditional, exp, min_value, sin

from zener import (
    Absorbing,
    Arm,
    Displacement,
    Material,
    PointForce,
    Pressure,
    Problem,
    Roller,
    Simulation,
    Stiffness,
    Traction,
    box,
    ricker,
)
from zener.study.meshes import unstructured_square

UNIT = Stiffness.from_lame(1, 1)
SCHEMES = ["exponential", "newmark"]


def history(simulation, field):
    states = list(simulation)
    return np.array([s.time for s in states]), np.array(
        [getattr(s.receivers, field) for s in states]
    )


def test_a_bar_creeps_as_a_zener_solid_with_steps_a_million_wave_crossings_long():
    stiffness, stress = Stiffness.from_young_poisson(1e9, 0.25), 1e6
    problem = Problem(
        box((0, 0), (0.1, 0.02), (5, 2)),
        Material.zener(1200, stiffness, 3 * stiffness, relaxation_time=5000),
        [
            Displacement("left", (0, None)),
            Displacement("bottom", (None, 0)),
            Traction("right", (stress, 0)),
        ],
    )
    time, u = history(
        Simulation(
            problem, time_step=100, end_time=3e4, scheme="exponential", receivers=[(0.1, 0.02)]
        ),
        "displacement",
    )
    # The load rises over the first step, so its mean age is half a step less.
    compliance = (1 - 2 / 3 * np.exp(-(time[1:] - 50) / 15000)) * (1 - 0.25**2) / 1e9
    assert u[1:, 0, 0] == pytest.approx(0.1 * stress * compliance, rel=2e-5)


def test_each_arm_relaxes_at_its_own_rate_after_a_sudden_stretch():
    arms = [Arm(Stiffness.from_bulk_shear(0, 3), 1e-9), Arm(UNIT, 0.5), Arm(2 * UNIT, 4.0)]
    walls = [Roller(["left", "top", "bottom"]), Displacement("right", (0.01, None))]
    problem = Problem(box((0, 0), (1, 1), (2, 2)), Material(1e-12, UNIT, arms), walls)
    time, stress = history(
        Simulation(
            problem, scheme="exponential", time_step=0.1, end_time=2, receivers=[(0.3, 0.4)]
        ),
        "stress",
    )
    left = [w / 0.1 * np.expm1(0.1 / w) * np.exp(-time[1:] / w) for w in (0.5, 4.0)]
    assert stress[1:, 0, 0, 0] == pytest.approx(0.03 * (1 + left[0] + 2 * left[1]), rel=1e-6)


def test_rollers_and_pressure_follow_an_inclined_boundary():
    mesh = box((0, 0), (1, 1), (3, 3))
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data @ turn.T
    conditions = [Roller(["left", "bottom", "top"]), Pressure("right", 6.0)]
    problem = Problem(mesh, Material(1e-14, Stiffness.from_lame(2, 0.5)), conditions)
    state = Simulation(problem, time_step=1, end_time=1, receivers=[turn @ [1, 0.5]]).run()
    assert state.receivers.displacement[0] == pytest.approx(turn @ [-2, 0])
    assert state.receivers.stress[0] == pytest.approx(turn @ np.diag([-6, -4]) @ turn.T)
    assert state.von_mises.dat.data_ro == pytest.approx(2)  # σ_zz = -4 too


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("axis", [0, 1], ids=["P", "S"])
def test_a_plane_pulse_enters_a_viscoelastic_layer_and_the_absorbing_end_lets_it_out(scheme, axis):
    mesh = box((0, 0), (2, 0.05), (40, 1))
    x = SpatialCoordinate(mesh)[0]
    left = Material.from_wave_speeds(1, 2, 1.2)
    right = Material.zener(3, Stiffness.from_lame(1, 3), Stiffness.from_lame(1.2, 3.6), 0.05)
    direction, guide = np.eye(2)[axis], [(None, 0), (0, None)][axis]
    conditions = [
        Traction("left", lambda t: ricker(t - 0.5, 3) * Constant(direction)),
        Displacement(["top", "bottom"], guide),
        Absorbing("right", frequency=3),
    ]
    problem = Problem(mesh, {x < 1: left, x > 1: right}, conditions)
    speed = left.wave_speeds(0)[axis]
    end = 3 / speed + 0.5  # before the echo from the loaded end
    simulation = Simulation(
        problem, time_step=0.001, end_time=end, scheme=scheme, degree=3, receivers=[(1.81, 0.02)]
    )
    time, velocity = history(simulation, "velocity")

    frequency = np.fft.rfftfreq(2**14, 0.001)
    incident = np.fft.rfft([ricker(0.001 * i - 0.5, 3) for i in range(2**14)]) / speed
    impedance = np.sqrt(3 * right.complex_moduli(frequency)[:, axis])
    delay = np.exp(-2j * np.pi * frequency * (1 / speed + 0.81 * 3 / impedance))
    exact = np.fft.irfft(incident * 2 * speed / (speed + impedance) * delay)[: len(time)]
    # A dashpot cannot match a complex impedance: it reflects about 1 / (4 Q), or 2%.
    assert np.linalg.norm(velocity[:, 0, axis] - exact) < 0.025 * np.linalg.norm(exact)


def busy_problem(length=1.0, time=1.0, mass=1.0, mesh=None):
    """Every kind of load and support at once, in these units of length, time and mass."""
    mesh, varies = mesh or unstructured_square(6), Constant(0.0 if mesh else 1.0)
    mesh.coordinates.dat.data[:] *= length
    x, y = SpatialCoordinate(mesh) / Constant(length)
    density, stress = mass / length**3, mass / length / time**2
    arms = [
        Arm(stress * UNIT, Constant(time) * (0.1 + varies * x * y)),
        Arm(Stiffness.from_bulk_shear(0, stress), 0.01 * time),
    ]
    materials = {
        y < 0.5: Material(2 * density, stress * UNIT, arms),
        y > 0.5: Material(density, 3 * stress * UNIT),
    }
    metre, second, pascal = Constant(length), Constant(time), Constant(stress)
    conditions = [
        Displacement("left", lambda t: (0.1 * metre * sin(t / second) * y, None)),
        Roller("bottom"),
        Pressure("top", lambda t: pascal * min_value(t / second, 0.5) * x),
        Absorbing("right", frequency=1 / time),
    ]
    source = PointForce(
        (0.5 * length, 0.5 * length), lambda t: (stress * length * math.sin(t / time), 0)
    )
    return Problem(
        mesh,
        materials,
        conditions,
        body_force=lambda t: pascal / metre * as_vector([0, exp(-((x - t / second) ** 2))]),
        point_forces=[source],
        initial_displacement=0.05 * metre * as_vector([x * y, x * y * y]),
        initial_velocity=metre / second * as_vector([x, y]),
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_si_and_scaled_units_give_the_same_answer(scheme):
    def answer(length, time, mass):
        problem = busy_problem(length, time, mass)
        state = Simulation(problem, time_step=0.05 * time, end_time=time, scheme=scheme).run()
        return (
            state.displacement.dat.data_ro / length,
            state.stress.dat.data_ro * length * time**2 / mass,
        )

    for scaled, si in zip(answer(1, 1, 1), answer(300, 0.13, 2000 * 300**3), strict=True):
        assert np.abs(si - scaled).max() < 1e-8 * np.abs(scaled).max()


def balance_defect(scheme, step):
    energies = [
        s.energy for s in Simulation(busy_problem(), time_step=step, end_time=1, scheme=scheme)
    ]
    totals = [e.kinetic + e.stored + e.dissipated - e.work for e in energies]
    assert min(energies[-1].dissipated, abs(energies[-1].work)) > 0.01 * totals[0]
    return np.ptp(totals) / totals[0]


def test_the_exponential_scheme_balances_energy_to_round_off():
    assert balance_defect("exponential", 0.05) < 1e-12


def test_newmark_balances_energy_to_second_order():
    assert 3.5 < balance_defect("newmark", 0.01) / balance_defect("newmark", 0.005) < 4.5


def test_a_relaxation_time_by_cell_equals_one_by_region():
    mesh = box((0, 0), (1, 1), (4, 4))
    x = SpatialCoordinate(mesh)[0]

    def stress(materials):
        problem = Problem(mesh, materials, [Displacement("left"), Traction("right", (1e6, 0))])
        return Simulation(problem, time_step=0.1, end_time=1).run().stress.dat.data_ro

    slow, fast, both = (
        Material.zener(1, UNIT, 2 * UNIT, w) for w in (3, 0.1, conditional(x < 0.5, 3, 0.1))
    )
    assert stress(both) == pytest.approx(stress({x < 0.5: slow, x > 0.5: fast}), abs=1e-5)
    assert stress(both) != pytest.approx(stress(slow), abs=1e4)


@pytest.mark.parametrize(("arms", "left"), [([Arm(UNIT, 0.5)], math.exp(-2)), ([], 1)])
def test_an_initial_stress_relaxes_in_the_arms_and_stays_in_an_elastic_solid(arms, left):
    initial = np.array([[2.0, 1], [1, -3]])
    walls = [Displacement("on_boundary")]
    problem = Problem(
        box((0, 0), (1, 1), (2, 2)), Material(1, UNIT, arms), walls, initial_stress=initial
    )
    state = Simulation(
        problem, scheme="exponential", time_step=0.25, end_time=1, receivers=[(0.5, 0.5)]
    ).run()
    assert state.receivers.stress[0] == pytest.approx(left * initial)


def test_a_point_force_on_a_vertex_gives_a_free_body_its_impulse():
    source = PointForce((0.5, 0.5), lambda t: (t, -2))
    problem = Problem(box((0, 0), (1, 1), (4, 4)), Material(2, UNIT), point_forces=[source])
    velocity = Simulation(problem, time_step=0.1, end_time=1).run().velocity
    assert 2 * velocity.dat.data_ro.mean(axis=0) == pytest.approx([0.5, -2])  # equal cells


def test_states_are_snapshots_and_the_last_one_reaches_the_end():
    problem = Problem(box((0, 0), (1, 1), (2, 2)), Material(2, UNIT), body_force=(0, -4.0))
    states = list(Simulation(problem, time_step=0.3, end_time=2).states(every=3))
    assert [state.step for state in states] == [0, 3, 6, 7]
    for state in states:
        assert state.displacement.dat.data_ro[:, 1] == pytest.approx(-(state.time**2))
