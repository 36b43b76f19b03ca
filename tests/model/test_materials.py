import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zener import Arm, InputError, Material, Notice, Stiffness

UNIT = Stiffness.from_lame(1, 1)
# No subnormal numbers below: loading one of Firedrake's kernels makes the processor flush them.


@given(st.floats(0, 100, allow_subnormal=False), st.floats(0.01, 100), st.sampled_from([2, 3]))
def test_the_isotropic_tensor_is_the_papers_formula_on_all_tensors(lam, mu, d):
    tau = np.random.default_rng(0).normal(size=(d, d))
    image = Stiffness.from_lame(lam, mu).tensor(d) @ tau.ravel()
    assert np.allclose(image.reshape(d, d), 2 * mu * tau + lam * np.trace(tau) * np.eye(d))


@given(st.floats(0.1, 1e11), st.floats(-0.9, 0.4999, allow_subnormal=False))
def test_the_moduli_mean_what_they_say(young, poisson):
    stiffness = Stiffness.from_young_poisson(young, poisson)
    strain = np.linalg.solve(stiffness.voigt, [1, 0, 0, 0, 0, 0])
    assert np.allclose(strain[:3] * young, [1, -poisson, -poisson], atol=1e-9)
    same = Stiffness.from_bulk_shear(young / (3 - 6 * poisson), young / (2 + 2 * poisson))
    assert np.allclose(same.voigt / young, stiffness.voigt / young)


def test_a_voigt_matrix_acts_on_engineering_strains_in_the_stated_order():
    root = np.random.default_rng(1).normal(size=(6, 6))
    voigt, e = root @ root.T, np.array([[1.0, 2, 3], [2, 4, 5], [3, 5, 6]])
    s = (Stiffness.from_voigt(voigt).tensor(3) @ e.ravel()).reshape(3, 3)
    assert np.allclose([*s.diagonal(), s[1, 2], s[0, 2], s[0, 1]], voigt @ [1, 4, 6, 10, 6, 4])
    assert np.allclose(s, s.T)


@pytest.mark.parametrize("band", [(4, 6), (1, 10), (0.2, 8), (0.01, 100)])
@pytest.mark.parametrize("qs", [8, 50, 500])
def test_a_fit_holds_q_over_the_band_and_the_speeds_at_the_reference(band, qs):
    rock = Material.from_wave_speeds(
        2000, 3000, 1500, qp=2 * qs, qs=qs, reference_frequency=5, band=band
    )
    achieved = rock.quality_factors(np.geomspace(*band, 50))
    assert np.allclose(achieved, [[2 * qs], [qs]], rtol=0.02)
    assert np.allclose(rock.wave_speeds(5), [3000, 1500], rtol=1e-12)
    assert rock.wave_speeds(0)[1] < 1500 < rock.wave_speeds(1e9)[1]


def test_a_zener_solid_has_the_textbook_loss_peak():
    solid = Material.zener(1, UNIT, 3 * UNIT, relaxation_time=0.5)
    peak = 1 / (2 * math.pi * 0.5 * math.sqrt(3))
    assert np.allclose(solid.quality_factors(peak), 2 * math.sqrt(3) / (3 - 1))
    assert np.allclose(solid.unrelaxed.voigt, 3 * UNIT.voigt)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material(-1, UNIT), "density must be positive, got -1"),
        (lambda: Material(math.nan, UNIT), "density must be finite, got nan"),
        (lambda: Material(1, (1, 1)), "expected a Stiffness"),
        (lambda: Material(1, Stiffness.from_lame(1, 0)), "positive definite.*mu = 0"),
        (lambda: Material(1, Stiffness.from_lame(-0.8, 1)).check(3), "positive definite.*-0.8"),
        (lambda: Arm(UNIT, -2), "relaxation_time must be positive, got -2"),
        (lambda: Material(1, 0 * UNIT, [Arm(0 * UNIT, 1)]), "instantaneous stiffness must be pos"),
        (lambda: Material.from_unrelaxed(1, UNIT, [Arm(2 * UNIT, 1)]), "what the arms leave"),
        (lambda: Material.from_wave_speeds(1, 2, 1, qp=9, qmu=9), "not some of each"),
        (lambda: Material.from_wave_speeds(1, 2, 1, qkappa=9), "needs qmu"),
        (lambda: Arm(-1 * UNIT, 1), "positive semi-definite"),
        (lambda: Material.zener(1, 2 * UNIT, UNIT, 1), "D - C"),
        (lambda: Stiffness.from_young_poisson(1, 0.51), "at most 0.5, got 0.51"),
        (lambda: Stiffness.from_voigt([[1, 2, 0], [0, 1, 0], [0, 0, 1]]), "symmetric"),
        (lambda: Stiffness.from_voigt([[1, 2], [3]]), "must hold numbers"),
        (lambda: Material(1, Stiffness.from_voigt(np.eye(3))).check(3), "6 x 6"),
        (lambda: Material(1, Stiffness.from_voigt(np.eye(6) + 0.1)).check(2), "plane strain"),
        (lambda: Material.from_wave_speeds(1, 1, 2), "vp must exceed vs"),
        (lambda: Material.from_wave_speeds(1, 2, 1, qp=9), "needs qs, reference_frequency, band"),
        (
            lambda: Material.from_wave_speeds(
                1, 2, 1, qp=900, qs=9, reference_frequency=1, band=(1, 2)
            ),
            "gain energy",
        ),
    ],
)
def test_a_bad_material_is_refused_with_the_value_and_the_rule(make, message):
    with pytest.raises(InputError, match=message):
        make()


def moduli(stiffness):
    """The 3D bulk modulus and the shear modulus."""
    return stiffness.voigt[0, :3].sum() / 3, stiffness.voigt[5, 5]


@pytest.mark.parametrize("which", ["instantaneous", "long-term"])
def test_a_prony_series_has_the_relaxation_functions_of_its_data_sheet(which):
    given = (30, 10) if which == "instantaneous" else (30 * 0.9, 10 * 0.25)
    terms = [{"g": 0.5, "tau": 2}, (0.25, 0.1, 20), {"tau": 5}]
    solid = Material.prony(None, Stiffness.from_bulk_shear(*given), terms, moduli=which)
    for t in (0, 3, 1e9):
        fast, slow = 1 - math.exp(-t / 2), 1 - math.exp(-t / 20)
        now = sum(
            (a.stiffness * math.exp(-t / a.relaxation_time) for a in solid.arms), solid.stiffness
        )
        assert moduli(now) == pytest.approx((30 * (1 - 0.1 * slow), 10 * (1 - fast / 2 - slow / 4)))


@given(st.floats(-0.9, 0.49999, allow_subnormal=False), st.integers(1, 12), st.booleans())
@settings(max_examples=25)
def test_weights_that_sum_to_one_leave_a_solid_that_flows(poisson, count, in_bulk):
    glassy = Stiffness.from_young_poisson(3e9, poisson)
    terms = [(1 / count, in_bulk / count, 10.0**n) for n in range(count)]
    solid = Material.prony(1, glassy, terms, moduli="instantaneous")
    for same in (solid, Material.from_unrelaxed(1, glassy, solid.arms)):
        same.check(3)
        assert moduli(same.stiffness)[1] == 0
        assert np.allclose(same.unrelaxed.voigt, glassy.voigt, rtol=1e-10, atol=1e-3)


def test_an_anisotropic_prony_series_scales_the_whole_matrix():
    crystal = Stiffness.from_voigt(np.diag([1.0, 2, 3]))
    solid = Material.prony(1, crystal, [(0.2, 0.2, 1)], moduli="instantaneous")
    assert np.allclose(solid.arms[0].stiffness.voigt, 0.2 * crystal.voigt)
    with pytest.raises(InputError, match="k must equal g"):
        Material.prony(1, crystal, [(0.2, 0, 1)], moduli="instantaneous")


BAND = {"reference_frequency": 2.5, "band": (0.1, 10)}
FREQUENCIES = np.geomspace(0.1, 10, 30)


@pytest.mark.parametrize("qkappa", [None, 9999, 300, 25])
def test_a_fit_holds_qkappa_and_qmu(qkappa):
    rock = Material.from_wave_speeds(2600, 4000, 2000, qkappa=qkappa, qmu=40, **BAND)
    p, s = rock.complex_moduli(FREQUENCIES).T
    bulk = p - 4 / 3 * s
    loss = 1 / qkappa if qkappa and qkappa < 9999 else 0
    assert np.allclose(bulk.imag / bulk.real, loss, rtol=0.02, atol=1e-15)
    assert np.allclose(s.real / s.imag, 40, rtol=0.02)
    assert np.allclose(rock.wave_speeds(2.5), [4000, 2000], rtol=1e-12)


@pytest.mark.filterwarnings("ignore::zener.Notice")
@given(st.floats(1.5, 4), st.integers(12, 600), st.sampled_from([2, 3]), st.sampled_from([2, 3]))
@settings(max_examples=40)
def test_a_rounded_qp_that_means_no_loss_in_bulk_runs(ratio, qs, digits, d):
    exact = qs * ratio**2 / (2 - 2 / d)
    qp = float(f"{exact:.{digits}g}")
    rock = Material.from_wave_speeds(2600, 2000 * ratio, 2000, qp=qp, qs=qs, **BAND)
    rock.check(d)
    assert np.allclose(rock.in_dimension(d).wave_speeds(2.5), [2000 * ratio, 2000], rtol=1e-12)
    assert rock.in_dimension(d).quality_factors(2.5)[0] == pytest.approx(qp, rel=0.08)


def test_the_crusts_qp_loses_nothing_in_bulk_and_plane_strain_keeps_the_fit_of_each_wave():
    rock = Material.from_wave_speeds(2600, 4000, 2000, qp=120, qs=40, **BAND)
    for arm in rock.in_dimension(3).arms:
        bulk, shear = moduli(arm.stiffness)
        assert abs(bulk) < 1e-14 * shear
    alone = Material.from_wave_speeds(2600, 4000, 2000, qp=120, qs=120, **BAND)
    assert np.array_equal(
        *(m.in_dimension(2).complex_moduli(1)[:1].round(3) for m in (rock, alone))
    )
    with pytest.warns(Notice, match="124 is taken as 120"):
        Material.from_wave_speeds(2600, 4000, 2000, qp=124, qs=40, **BAND).check(3)
    with pytest.raises(InputError, match="in 3D, qp can be 120 at most"):
        Material.from_wave_speeds(2600, 4000, 2000, qp=140, qs=40, **BAND).check(3)


@pytest.mark.parametrize(
    ("terms", "which", "message"),
    [
        ([(0.7, 0, 1), (0.4, 0, 2)], "instantaneous", "weights g sum to 1.1"),
        ([(0, 35, 1)], "long-term", "weights k sum to 35"),
        ([(1, 0, 1)], "long-term", "relaxes to nothing"),
        ([(0.1, 0, 1), (-0.1, 0, 1)], "long-term", r"prony\[2\].g must not be negative"),
        ([(0.1, 0, 0)], "long-term", r"prony\[1\].tau must be positive"),
        ([(0.1, 1)], "long-term", r"must be \(g, k, tau\)"),
        ([], "glassy", "moduli must be"),
    ],
)
def test_a_bad_prony_series_is_refused_by_its_key(terms, which, message):
    with pytest.raises(InputError, match=message):
        Material.prony(1, UNIT, terms, moduli=which)


def test_a_stiffness_keeps_the_checks_that_released_programs_may_call():
    shear_alone = Stiffness.from_bulk_shear(0.0, 1.0)
    shear_alone.check("the arm", 3, definite=False)
    with pytest.raises(InputError, match="the arm must be positive definite"):
        shear_alone.check("the arm", 3, definite=True)
    with pytest.raises(InputError, match="give the 6 x 6 matrix"):
        Stiffness.from_voigt(np.eye(3)).out_of_plane()
