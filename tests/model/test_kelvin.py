from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from firedrake import SpatialCoordinate, conditional

from zener import Arm, InputError, Material, Notice, Problem, Stiffness, box
from zener.mesh.parts import cell_vertices
from zener.model.coefficients import coefficients

young_poisson, bulk_shear = Stiffness.from_young_poisson, Stiffness.from_bulk_shear
RUBBER, SHEAR_ARM = young_poisson(3, 0.5), Arm(bulk_shear(0, 999), 2)


def bulk_and_shear(solid, s):
    shares = [1, *(s / (s + 1 / arm.relaxation_time) for arm in solid.arms)]
    matrix = np.tensordot(shares, [spring.voigt for spring in solid.springs], 1)
    return matrix[0, 1] + 2 * matrix[5, 5] / 3, matrix[5, 5]


@pytest.mark.parametrize("viscosity", [None, 1e-12, 3.0, 1e15])
def test_a_chain_has_the_compliances_of_its_parts_over_twenty_decades(viscosity):
    elements = [
        {"shear": 50, "tau": 1e-10},
        {"shear": 1e14, "tau": 2},
        {"shear": 0.01, "bulk": 7, "tau": 2},
        {"bulk": 3, "tau": 1e5},
        {"young": 9, "poisson": 0.25, "tau": 1e10},
        {"young": 6, "poisson": 0.5, "tau": 30},
    ]
    solid = Material.kelvin(1, bulk_shear(200, 100), elements, viscosity=viscosity)
    assert (solid.stiffness.voigt[5, 5] == 0) == bool(viscosity)
    for s in 1j * np.logspace(-14, 14, 57):
        bulk, shear = (
            sum(1 / (modulus * (1 + s * tau)) for modulus, tau in parts)
            for parts in (
                [(200, 0), (7, 2), (3, 1e5), (6, 1e10)],
                [(100, 0), (50, 1e-10), (1e14, 2), (0.01, 2), (3.6, 1e10), (2, 30)],
            )
        )
        shear += 1 / (s * viscosity) if viscosity else 0
        assert bulk_and_shear(solid, s) == pytest.approx((1 / bulk, 1 / shear), rel=1e-12, abs=0)


def test_a_chain_with_one_poisson_ratio_has_one_arm_for_each_element():
    elements = [{"young": young, "poisson": 0.2, "tau": tau} for young, tau in ((70, 3), (40, 90))]
    solid = Material.kelvin(None, young_poisson(30, 0.2), elements)
    assert len(solid.arms) == 2
    assert np.allclose(solid.unrelaxed.voigt, young_poisson(30, 0.2).voigt, rtol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"elements": [{"shear": 1}]}, r"kelvin\[1\] needs tau.*got shear"),
        ({"elements": [{"young": 1, "tau": 1}]}, "young and poisson"),
        ({"elements": [(1, 1)]}, r"kelvin\[1\] needs tau"),
        ({"elements": {"shear": 1, "tau": 1}}, "a list of elements"),
        ({"elements": [{"shear": 0, "tau": 1}]}, r"kelvin\[1\].shear must be positive"),
        ({"elements": [{"young": 1, "poisson": 0.6, "tau": 1}]}, r"\.poisson must be above -1"),
        ({"viscosity": 0}, "viscosity must be positive"),
        ({"stiffness": bulk_shear(1, 0)}, "instantaneous shear modulus must be positive"),
        ({"stiffness": Stiffness.from_voigt(np.eye(6))}, "need an isotropic stiffness"),
        ({"stiffness": Stiffness.from_voigt(np.diag([2, 2, 1]))}, "not a 3 x 3"),
    ],
)
def test_a_bad_chain_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Material.kelvin(1, **{"stiffness": bulk_shear(2, 1)} | arguments)


@pytest.mark.parametrize(
    "solid",
    [
        Material(1, RUBBER, [SHEAR_ARM]),
        Material(1, young_poisson(2.4, 0.2), [Arm(999 * RUBBER, 2)]),
        Material.zener(1, RUBBER, 1000 * RUBBER, 2),
        Material.from_unrelaxed(1, 1000 * RUBBER, [SHEAR_ARM]),
        Material.prony(1, RUBBER, [(0.999, 0, 2)], moduli="long-term"),
        Material.prony(1, 1000 * RUBBER, [(0.999, 1, 2)], moduli="instantaneous"),
        Material.kelvin(1, 1000 * RUBBER, [{"young": 3 / 0.999, "poisson": 0.5, "tau": 2000}]),
    ],
)
def test_an_incompressible_solid_keeps_its_volume_however_it_is_given(solid):
    for s in (0, 0.5, 1e9):
        exact = 1e9, 1 + 999 * s / (s + 0.5)
        assert bulk_and_shear(solid, s) == pytest.approx(exact, rel=1e-12)
    with pytest.warns(Notice, match="material 1: poisson = 0.5 is solved as 0.4999995"):
        coefficients(Problem(box((0, 0), (1, 1), (1, 1)), solid))


def test_an_incompressible_arm_cannot_relax_out_of_a_compressible_solid():
    with pytest.raises(InputError, match="semi-definite"):
        Material.from_unrelaxed(1, young_poisson(30, 0.3), [Arm(RUBBER, 1)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::zener.Notice")
@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_chain_may_vary_in_space_and_be_incompressible_in_places(plane):
    def solid(y, poisson):
        elements = [{"young": 1 + y, "poisson": poisson, "tau": y}, {"shear": 2, "tau": 0.5}]
        return Material.kelvin(1, young_poisson(2, 0.3), elements, viscosity=1 / y)

    def series(y, poisson):
        return Material.prony(1, young_poisson(y, poisson), [(0.5, 0.2, 1)], moduli="long-term")

    def modulus(found, group):
        shares = 1j / (1j + 1 / found.relaxation_times[:, group])
        return found.relaxed[group] + np.tensordot(shares, found.arms[:, group], 1)

    mesh = box((0, 0), (1, 1), (1, 2))
    y = SpatialCoordinate(mesh)[1]
    for make in (solid, series):
        found = coefficients(Problem(mesh, make(y, conditional(y > 0.5, 0.5, 0.1)), plane=plane))
        for group, (_, at) in zip(found.group, cell_vertices(mesh).mean(axis=1), strict=True):
            own = coefficients(Problem(mesh, make(at, 0.5 if at > 0.5 else 0.1), plane=plane))
            assert np.allclose(modulus(found, group), modulus(own, 0), rtol=1e-11)


BURGERS = """
mesh = { box = [[0, 0, 0], [1, 1, 1]], cells = [1, 1, 1] }
time = { end = 10, step = 0.05 }
method = { inertia = false }
boundary = [{ on = ["left", "bottom", "back"], roller = true }, { on = "right", pressure = -1 }]
receiver = { name = "A", at = [1, 1, 1] }
[[material]]
young = 1000
viscosity = "1e4 / 3"
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "rest",
    [
        'poisson = 0.3\nkelvin = [{ shear = "1000 / 3", tau = 1 }]',
        "poisson = 0.3\nkelvin = [{ young = 1000, poisson = 0.2, tau = 1 }]",
        "poisson = 0.5\nkelvin = [{ young = 1000, poisson = 0.5, tau = 1 }]",
    ],
)
def test_a_burgers_bar_creeps_as_its_closed_form(rest, cli):
    Path("case.toml").write_text(BURGERS + rest)
    output = cli("run", "case.toml", "-o", "out")
    t, creep = pd.read_csv("out/receivers.csv")[["time", "ux"]].to_numpy().T
    assert np.allclose(creep, 1e-3 * (2 - np.exp(-t) + t / 10), rtol=1e-6, atol=0)
    assert output.count("poisson = 0.5 is solved as") == rest.startswith("poisson = 0.5")
    Path("case.toml").write_text(BURGERS.replace("end = 10", "end = 10.1") + rest)
    cli("run", "case.toml", "-o", "out", "--resume")


@pytest.mark.slow
@pytest.mark.parametrize(("end", "warns"), [("1e6", False), ("1e8", True)])
def test_an_incompressible_solid_that_flows_for_too_long_gets_a_warning(end, warns, cli):
    case = BURGERS.replace("end = 10, step = 0.05", f"end = {end}, step = 1, tolerance = 1e-4")
    Path("case.toml").write_text(f"{case}poisson = 0.5")
    assert ("round-off may spoil long steps" in cli("check", "case.toml")) == warns


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ('moduli = "long-term"', 'with viscosity the moduli are "instantaneous"'),
        ("arm = { shear = 1, relaxation_time = 1 }", "give viscosity or arm, not both"),
        ("kelvin = { shear = -1, tau = 1 }", "kelvin[1].shear: must be positive"),
    ],
)
def test_a_case_refuses_what_cannot_go_with_a_chain(rest, message, cli):
    Path("case.toml").write_text(f"{BURGERS}poisson = 0.3\n{rest}")
    assert message in cli("check", "case.toml", status=1)
