"""How a temperature may be given, how its jumps are followed, and what is refused."""

import numpy as np
import pytest
import ufl
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    SpatialCoordinate,
    assemble,
)

from tests import bars
from tests.heated import (
    SOLIDS,
    WLF,
    bar_stress,
    block,
    moduli,
    normal_stresses,
    ramp,
    relaxing_bar,
    simulate,
    uniform_block,
)
from zener import (
    Arm,
    InputError,
    Material,
    Problem,
    Roller,
    Stiffness,
    Table,
    Temperature,
    box,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("scheme", [None, "sdirk4"])
def test_a_jump_of_the_temperature_inside_a_step_is_met_exactly(scheme):
    problem = relaxing_bar(WLF, lambda t: ufl.conditional(t < 0.526, 290, 305))
    exact = bars.relaxation(1, [(2, 0.3), (1, 2)], 0.526 / WLF(290) + 0.474 / WLF(305))
    assert bar_stress(simulate(problem, scheme=scheme).run()) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("options", [{"scheme": "sdirk4"}, {"scheme": "exponential"}, {}], ids=str)
def test_a_function_goes_linearly_to_each_value_that_it_is_given(options):
    material = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF)
    expected = simulate(block(material), **options).run()
    mesh = box((0, 0), (1, 1), (2, 2))
    field = Function(FunctionSpace(mesh, "CG", 1)).assign(ramp(0))
    problem = Problem(
        mesh, material, [Roller(["left", "right"])], temperature=Temperature(field, 290)
    )
    simulation = simulate(problem, **options)
    for step in range(1, 21):
        field.assign(ramp(step / 20))
        if step == 10:  # a checkpoint holds the temperature that the next step starts from
            progress, part = simulation.capture()
            simulation = simulate(problem, **options)
            simulation.restore(progress, [part])
        simulation.advance()
    found = normal_stresses(simulation.state())
    assert found == pytest.approx(normal_stresses(expected), abs=1e-9 if options else 1e-5)


def test_with_a_tolerance_a_new_value_is_reached_at_the_next_stop():
    material, field = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF), Constant(295)
    simulation = simulate(block(material, field), tolerance=1e-6, stops=[0.3])
    for stop in (0.3, 1):
        field.assign(ramp(stop))
        while simulation.time < stop:
            simulation.advance()
    exact, *_ = uniform_block(material, [0, 2])
    assert normal_stresses(simulation.state()) == pytest.approx(exact, abs=1e-5)

    simulation = simulate(block(material, field), tolerance=1e-6)
    field.assign(301)
    simulation.advance()
    field.assign(302)
    with pytest.warns(UserWarning, match="before it had reached the last one"):
        simulation.advance()


def test_a_short_pulse_of_heat_is_found_by_adaptive_steps_and_warned_of_with_fixed_ones():
    material = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF)
    pulse = Table([[0.51, 290], [0.53, 320], [0.55, 290]])
    exact, *_ = uniform_block(material, [0, 2], pulse)
    state = simulate(block(material, pulse), 5, tolerance=1e-6).run()
    assert normal_stresses(state) == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())
    with pytest.warns(UserWarning, match="change faster near t = 0.5"):
        simulate(block(material, pulse), 5)


def test_a_long_step_after_a_sudden_temperature_is_taken_in_parts():
    material = Material(1, moduli(2, 1), [Arm(moduli(0, 20), 0.2)], expansion=0.01)
    exact, *_ = uniform_block(material, [0, 2], lambda t: 300)
    simulation = simulate(block(material, 300), 1)
    assert normal_stresses(simulation.run()) == pytest.approx(exact, abs=1e-5)
    with pytest.warns(UserWarning, match="after a sudden load can be off"):
        simulate(block(material, 300), 1, scheme="exponential")


def test_a_temperature_that_jumps_inside_cells_is_integrated_exactly():
    """Between rollers the mean strain is zero, so the mean stress is that of the mean θ."""
    mesh = box((0, 0), (1, 1), (2, 2))
    warm = ufl.conditional(SpatialCoordinate(mesh)[0] < 0.4, 1, 0)
    material = Material(1, moduli(2, 1), expansion=0.01)
    sides = [Roller(["left", "right", "bottom", "top"])]
    state = simulate(Problem(mesh, material, sides, temperature=Temperature(warm, 0))).state()
    assert assemble(state.stress[0, 0] * ufl.dx) == pytest.approx(-3 * 2 * 0.01 * 0.4, rel=1e-10)


def test_what_cannot_be_done_is_refused_by_name():
    solid, field = SOLIDS["two arms"], Constant(300)
    with pytest.raises(InputError, match="newmark scheme cannot follow a shift"):
        simulate(block(solid.with_temperature(shift=WLF)), scheme="newmark")
    simulation = simulate(block(solid.with_temperature(shift=WLF), field), scheme="newmark")
    field.assign(301)
    with pytest.raises(InputError, match="newmark scheme cannot follow a shift"):
        simulation.advance()
    expanding = solid.with_temperature(expansion=1)
    with pytest.raises(InputError, match="monolithic solver takes no thermal strain"):
        simulate(block(expanding), scheme="newmark", solver="monolithic", inertia=True)
    with pytest.raises(InputError, match="needs the temperature's reference"):
        block(expanding, reference=None)
    with pytest.raises(InputError, match="give the 6 x 6 matrix"):
        simulate(block(Material(1, Stiffness.from_voigt(np.eye(3)), expansion=1)))
    with pytest.raises(InputError, match="the temperature must have shape"):
        Temperature([1, 2])
    with pytest.raises(InputError, match=r"shift must be a zener\.Shift"):
        solid.with_temperature(shift=2)


def test_what_does_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="material 1 has a shift, which does nothing without"):
        bars.stretched(SOLIDS["two arms"].with_temperature(shift=WLF), 1.0)
    with pytest.warns(UserWarning, match="the temperature does nothing"):
        simulate(block(bars.solid(1).with_temperature(shift=WLF))).run()
