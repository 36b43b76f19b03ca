import mpmath
import numpy as np
import pytest

from zener.model.secular import zeros_and_modes


def exact_zeros(poles, weights):
    """By bisection in 120 digits."""
    with mpmath.workdps(120):
        poles, weights = ([*map(mpmath.mpf, given)] for given in (poles, weights))
        found = []
        for low, high in zip(sorted(poles), sorted(poles)[1:], strict=False):
            for _ in range(330):
                z = (low + high) / 2
                above = sum(w / (z - p) for w, p in zip(weights, poles, strict=True)) < 0
                low, high = (low, z) if above else (z, high)
            mode = [mpmath.sqrt(w) / (p - z) for w, p in zip(weights, poles, strict=True)]
            found.append([z, *(entry / mpmath.norm(mode) for entry in mode)])
        return np.array(found, dtype=float)


@pytest.mark.parametrize("seed", range(5))
def test_zeros_and_modes_keep_their_digits_over_twenty_decades(seed):
    random = np.random.default_rng(seed)
    poles, weights = np.r_[0, 10 ** random.uniform(-10, 10, 8)], 10 ** random.uniform(-20, 0, 9)
    poles[2] = poles[1] * (1 + 1e-13)
    zeros, modes = zeros_and_modes(poles, weights)
    exact = exact_zeros(poles, weights)
    assert np.allclose(zeros, exact[:, 0], rtol=1e-14, atol=0)
    assert np.allclose(modes, exact[:, 1:], rtol=1e-13, atol=0)


@pytest.mark.parametrize("weak", [1e-8, 1e-24, 1e-32, 0])
def test_a_weak_pole_on_a_zero_of_the_others_leaves_the_modes_orthogonal(weak):
    weights = np.array([0.1, weak, 0.2])
    zeros, modes = zeros_and_modes(np.array([0, 0.3, 0.9]), weights)
    basis = np.vstack([modes, np.sqrt(weights / weights.sum())])
    assert np.allclose(zeros, 0.3, rtol=3 * np.sqrt(weak) + 1e-14)
    assert np.allclose(basis @ basis.T, np.eye(3), rtol=0, atol=1e-14)
