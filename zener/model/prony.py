"""A Prony series of weights g in shear and k in bulk, as a spring with Maxwell arms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from zener.errors import InputError, finite
from zener.model import voigt
from zener.model.stiffness import Springs, Stiffness, combine
from zener.model.varying import Scalar, above_zero, not_negative

PronyTerm = Mapping[str, Scalar] | Sequence[Scalar]

_SUM_ROUND_OFF = 1e-9  # weights that sum to 1 within this are meant to


def prony_springs(stiffness: Stiffness, terms: Sequence[PronyTerm], moduli: str) -> Springs:
    """The springs of the series. The arguments are those of `Material.prony`."""
    if moduli not in ("instantaneous", "long-term"):
        raise InputError(f'moduli must be "instantaneous" or "long-term", got {moduli!r}')
    if not isinstance(terms, Sequence | np.ndarray):
        raise InputError(f"prony must be a list of terms, got {terms!r}")
    series = [_checked_term(term, f"prony[{n}]") for n, term in enumerate(terms, 1)]
    left = [_weight_left(n, [term[i] for term in series], moduli) for i, n in enumerate("gk")]
    whole = left if moduli == "long-term" else [1.0, 1.0]

    def share(g: float, k: float) -> Stiffness:
        factors = g / whole[0], k / whole[1]
        part = combine(voigt.weighted, stiffness, *factors, origin=stiffness.origin)
        return part if factors[0] == factors[1] else replace(part, sizes=part.sizes | {6})

    stiffness.check_sign(f"the {moduli} stiffness", 2, definite=True)
    return share(*left), [(share(g, k), tau) for g, k, tau in series]


def _checked_term(term: PronyTerm, name: str) -> tuple[float, float, Scalar]:
    if isinstance(term, Mapping) and "tau" in term and set(term) <= {"g", "k", "tau"}:
        term = term.get("g", 0.0), term.get("k", 0.0), term["tau"]
    if not isinstance(term, Sequence | np.ndarray) or len(term) != 3:
        raise InputError(f"{name} must be (g, k, tau), or a mapping with those keys, got {term!r}")
    g, k = (not_negative(f"{name}.{n}", finite(f"{name}.{n}", term[i])) for i, n in enumerate("gk"))
    above_zero(f"{name}.tau", term[2])
    return g, k, term[2]


def _weight_left(name: str, weights: list[float], moduli: str) -> float:
    """The share of an instantaneous modulus that never relaxes."""
    left = 1 - math.fsum(weights)
    if left < -_SUM_ROUND_OFF:
        raise InputError(
            f"prony: the weights {name} sum to {1 - left:.10g}, which is above 1; each is a "
            "fraction of the instantaneous modulus, not a modulus or a percentage"
        )
    if left <= _SUM_ROUND_OFF and moduli == "long-term":
        raise InputError(
            f"prony: the weights {name} sum to 1, so that modulus relaxes to nothing; give the "
            'instantaneous moduli, with moduli = "instantaneous"'
        )
    return left if left > _SUM_ROUND_OFF else 0.0
