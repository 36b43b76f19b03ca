"""Harmonic responses and modes of a rod, whose closed forms are known, and of other bodies."""

import meshio
import numpy as np
import pytest
from firedrake import SpatialCoordinate, assemble, dx, inner, sin
from scipy.special import spherical_jn, spherical_yn
from ufl import And

from tests import bars, shells
from zener import (
    Absorbing,
    Displacement,
    Harmonic,
    InputError,
    Modes,
    Notice,
    PointForce,
    Pressure,
    Problem,
    Roller,
    Spring,
    Terms,
    Traction,
    box,
    read_mesh,
)
from zener.reduced import growth

DAMPED, ELASTIC, WIDTH = bars.solid(1.0, [(0.3, 0.1)]), bars.solid(1.0), 0.02
BAND = np.linspace(0.01, 5.5, 500)  # over ten resonances
CLAMP, PULL = Displacement("left"), Traction("right", [1, 0])
TIP = {"receivers": [[1, WIDTH / 2]], "degree": 4}


def rod(*ends, material=DAMPED, mesh=None, **data):
    mesh = mesh or box([0, 0], [1, WIDTH], [40, 1])
    return Problem(mesh, material, [Roller(["top", "bottom"]), *ends], **data)


def modulus(s):
    return 1 + 0.03 * s / (1 + 0.1 * s)


def roots(waves):
    """The s with s² + E(s) k² = 0 that vibrate."""
    found = [np.roots([0.1, 1, 0.13 * k**2, k**2]) for k in waves]
    return [each[each.imag.argmax()] for each in found]


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_damped_rod_over_ten_resonances(solver):
    response = Harmonic(rod(CLAMP, PULL), frequencies=[0, *BAND], solver=solver, **TIP)
    s = 2j * np.pi * BAND
    k = s / np.sqrt(modulus(s))
    tip = np.r_[1, np.tanh(k) / (k * modulus(s))]
    assert response.receivers.displacement[:, 0, 0] == pytest.approx(tip, rel=1e-4)
    assert response.receivers.velocity[1:, 0, 0] == pytest.approx(s * tip[1:], rel=1e-4)
    assert response.receivers.stress[:, 0, 0, 0] == pytest.approx(1, rel=1e-4)
    assert response.reaction("left")[1:, 0] == pytest.approx(-WIDTH / np.cosh(k), rel=1e-4)
    assert response.solves <= 100
    assert response.factorisations == 1 or solver == "iterative"
    real, imaginary = (response.state(100, phase) for phase in (0, -np.pi / 2))
    found = real.reaction("left") + 1j * imaginary.reaction("left")
    assert found == pytest.approx(response.reaction("left")[100])
    accelerations = real.acceleration.dat.data_ro / s[99].imag ** 2
    assert accelerations == pytest.approx(-real.displacement.dat.data_ro, abs=1e-10)


@pytest.mark.parametrize(
    "kind",
    ["shaken", "free", "dashpot", "weight", "point", pytest.param("bed", marks=pytest.mark.slow)],
)
def test_other_loads_and_supports(kind):
    frequencies = np.geomspace(1e-4, 2, 40)
    s = 2j * np.pi * frequencies
    k, terms = s / np.sqrt(modulus(s)), None
    stiffness = k * modulus(s)
    if kind == "shaken":
        problem, tip = rod(Displacement("left", [1, 0])), 1 / np.cosh(k)
    elif kind == "free":
        problem, tip = rod(PULL), 1 / (np.tanh(k) * stiffness)
    elif kind == "dashpot":
        problem = rod(Displacement("left", [1, 0]), Absorbing("right"))
        tip = 1 / (np.cosh(k) + 1.3**0.5 * s / stiffness * np.sinh(k))
    elif kind == "weight":
        problem, tip = rod(CLAMP, body_force=[1, 0]), 2 * np.sinh(k / 2) ** 2 / np.cosh(k) / s**2
    elif kind == "point":
        problem = rod(CLAMP, point_forces=[PointForce((0.4, WIDTH / 2), [WIDTH, 0])])
        tip = np.sinh(0.4 * k) / (stiffness * np.cosh(k))
    else:
        terms = Terms(resistance=lambda u, v, test: inner(2 * u + 0.5 * v, test) * dx)
        k = np.sqrt((s**2 + 0.5 * s + 2) / modulus(s))
        problem, tip = rod(PULL), 1 / (np.tanh(k) * k * modulus(s))
    response = Harmonic(
        problem, frequencies=frequencies, terms=terms, cells=terms and "forms", **TIP
    )
    accuracy = 2e-3 if kind == "point" else 2e-5
    assert response.receivers.displacement[:, 0, 0] == pytest.approx(tip, rel=accuracy)


def test_without_inertia_the_response_is_the_complex_compliance():
    frequencies = np.geomspace(1e-3, 1e3, 30)
    response = Harmonic(rod(CLAMP, PULL), frequencies=frequencies, inertia=False, **TIP)
    expected = 1 / modulus(2j * np.pi * frequencies)
    assert response.receivers.displacement[:, 0, 0] == pytest.approx(expected, rel=1e-9)
    static = Harmonic(rod(CLAMP, PULL), frequencies=[0], inertia=False, **TIP)
    assert static.stored_energy == pytest.approx([WIDTH / 2])
    assert response.stored_energy[0] == pytest.approx(WIDTH / 4)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_the_first_five_modes_of_a_damped_rod(solver):
    modes = Modes(rod(CLAMP), count=5, solver=solver, **TIP)
    s = np.array(roots(np.pi * (np.arange(5) + 0.5)))
    assert modes.frequencies == pytest.approx(abs(s) / (2 * np.pi), rel=1e-8)
    assert modes.damping_ratios == pytest.approx(-s.real / abs(s), rel=1e-8)
    assert modes.solves <= 100
    tips = modes.receivers.displacement[:, 0, 0]  # of sines, with unit mass
    assert tips**2 == pytest.approx(np.full(5, 2 / WIDTH), rel=1e-4)


def test_rigid_motions_and_relaxations_are_not_listed():
    with pytest.warns(Notice, match="1 rigid motion"):
        free = Modes(rod(), count=3, **TIP).run()
    assert free.exponents == pytest.approx(roots(np.pi * np.arange(1, 4)), rel=1e-8)
    # In a Maxwell solid s² + s / τ + k² = 0, so the two longest waves only creep back.
    flowing = Modes(rod(CLAMP, material=bars.solid(0.0, [(1.0, 0.1)])), count=3, **TIP)
    assert abs(flowing.exponents) == pytest.approx(np.pi * np.array([2.5, 3.5, 4.5]), rel=1e-7)


def test_repeated_modes_are_all_found_and_are_orthogonal():
    """On rollers, with ν = 0, a square has each of its slowest modes along both of its axes."""
    mesh = box([0, 0], [1, 1], [6, 6])
    problem = Problem(mesh, DAMPED, [Roller(["left", "right", "top", "bottom"])])
    modes = Modes(problem, count=3, degree=4)
    assert modes.exponents == pytest.approx(roots([np.pi] * 3), rel=1e-6)
    shapes = [modes.state(index).displacement for index in range(3)]
    products = [[assemble(inner(a, b) * dx) for a in shapes] for b in shapes]
    assert np.array(products) == pytest.approx(np.eye(3), abs=1e-4)


@pytest.mark.slow
def test_times_that_vary_from_cell_to_cell_are_interpolated():
    mesh = box([0, 0], [1, WIDTH], [40, 1])
    graded = bars.solid(1.0, [(0.3, 0.1 + 1e-9 * SpatialCoordinate(mesh)[0])])
    modes = Modes(rod(CLAMP, material=graded, mesh=mesh), count=3, **TIP)
    assert modes.exponents == pytest.approx(roots(np.pi * (np.arange(3) + 0.5)), rel=1e-7)
    assert modes._basis.model.interpolated


def test_an_undamped_resonance_and_a_missed_tolerance_are_reported(monkeypatch):
    with pytest.warns(UserWarning, match="undamped, and has a resonance at the frequency 0.25,"):
        Harmonic(rod(CLAMP, PULL, material=ELASTIC), frequencies=[0.1, 0.25], **TIP).run()
    monkeypatch.setattr(growth, "MOST_VECTORS", 8)
    with pytest.warns(UserWarning, match="the tolerance 1e-05 is not met"):
        Harmonic(rod(CLAMP, PULL), frequencies=BAND, **TIP).run()


@pytest.mark.parametrize(
    ("problem", "frequencies", "message"),
    [
        (lambda: rod(CLAMP, Traction("right", lambda t: [sin(t), 0])), [1], "depend on the time"),
        (lambda: rod(point_forces=[PointForce((0.5, 0), lambda t: [t, 0])]), [1], "the time"),
        (lambda: rod(CLAMP), [1], "needs a load"),
        (lambda: rod(CLAMP, PULL), [-1], "none of them negative"),
        (lambda: rod(PULL), [0, 1], "free to move has no steady response at the frequency 0"),
        (lambda: rod(CLAMP, PULL, material=bars.solid(0, [(1, 1)])), [0], "that flows"),
        (lambda: rod(CLAMP, PULL, prestress=[[1, 0], [0, 0]]), [1], "prestress has no effect"),
        (lambda: rod(PULL, Absorbing("left", layer=0.3)), [1], "matched layer cannot go"),
    ],
)
def test_what_has_no_meaning_is_refused(problem, frequencies, message):
    with pytest.raises(InputError, match=message):
        Harmonic(problem(), frequencies=frequencies, degree=4)


def test_a_spring_holds_a_free_rod():
    problem = rod(Spring("left", 2.0), PULL)
    response = Harmonic(problem, frequencies=[0, *BAND[::20]], **TIP)
    s = 2j * np.pi * BAND[::20]
    k = s / np.sqrt(modulus(s))
    z = k * modulus(s)
    tip = (z + 2 * np.tanh(k)) / (z * (2 + z * np.tanh(k)))
    assert response.receivers.displacement[:, 0, 0] == pytest.approx([1.5, *tip], rel=1e-4)
    k = Modes(rod(Spring("left", 2.0), material=ELASTIC), count=3, **TIP).exponents.imag
    assert k * np.tan(k) == pytest.approx([2] * 3, rel=1e-7)


@pytest.mark.slow
def test_a_curved_axisymmetric_shell_breathes_as_a_hollow_ball():
    """With ν = 0, u = (A j₁ + B y₁)(kr) and σ_rr = E u'."""
    ends = [Roller("first"), Pressure("inner", 1)]
    problem = Problem(shells.ring(4), DAMPED, ends, plane="axisymmetric")
    frequencies = np.linspace(0.02, 0.3, 15)
    response = Harmonic(problem, frequencies=frequencies, degree=3, receivers=[[1.2, 0.9]])
    expected = []
    for s in 2j * np.pi * frequencies:
        k, kinds = -1j * s / np.sqrt(modulus(s)), (spherical_jn, spherical_yn)
        stresses = [[modulus(s) * k * kind(1, k * r, True) for kind in kinds] for r in (1, 2)]
        expected.append(np.linalg.solve(stresses, [-1, 0]) @ [kind(1, 1.5 * k) for kind in kinds])
    assert response.receivers.displacement[:, 0] @ [0.8, 0.6] == pytest.approx(expected, rel=1e-3)
    assert response.reaction("inner") == pytest.approx(
        np.tile([np.pi**2 / 2, np.pi], (15, 1)), abs=1e-3
    )
    assert response.solves < 30


def test_separate_pieces_each_have_their_modes(tmp_path):
    """Three equal rods, of which one is free to slide along x."""
    grid = np.array([[x, y, 0] for x in np.linspace(0, 1, 11) for y in (0, WIDTH)])
    strip = np.array([[i, i + 1, i + 2] for i in range(20)])
    points = np.concatenate([grid + np.array([0, piece, 0]) for piece in range(3)])
    cells = np.concatenate([strip + 22 * piece for piece in range(3)])
    meshio.write_points_cells(tmp_path / "rods.vtu", points, [("triangle", cells)])
    mesh = read_mesh(tmp_path / "rods.vtu")
    x, y = SpatialCoordinate(mesh)
    held = [Roller(And(x > 1e-9, x < 1 - 1e-9)), Displacement(And(x < 1e-9, y < 1.5))]
    with pytest.warns(Notice, match="1 rigid motion"):
        modes = Modes(Problem(mesh, DAMPED, held), count=5, degree=4).run()
    assert modes.exponents == pytest.approx(roots(np.pi * np.array([1, 1, 2, 3, 3]) / 2), rel=1e-6)
