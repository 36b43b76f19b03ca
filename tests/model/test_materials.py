import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zener import Arm, InputError, Material, Stiffness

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
        (lambda: Arm(-1 * UNIT, 1), "positive semi-definite"),
        (lambda: Material.zener(1, 2 * UNIT, UNIT, 1), "D - C"),
        (lambda: Stiffness.from_young_poisson(1, 0.5), "between -1 and 0.5, got 0.5"),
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
