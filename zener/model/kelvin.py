"""A spring in series with Kelvin-Voigt elements and a dashpot, as a spring with Maxwell arms.

With u = 1 / s, the compliance in shear or in bulk is J₀ + Σ J u / (u + τ), and a dashpot is an
element with an infinite τ. The arms' relaxation times are the zeros of that on the negative axis.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import getitem
from typing import Any

import numpy as np

from zener.errors import InputError, Notice
from zener.model import voigt
from zener.model.secular import zeros_and_modes
from zener.model.stiffness import NEARLY_INCOMPRESSIBLE, Springs, Stiffness, poissons_ratio
from zener.model.varying import Scalar, above_zero, derive, varies

KelvinElement = Mapping[str, Scalar]

_MODULI = {"shear"}, {"bulk"}, {"shear", "bulk"}, {"young", "poisson"}
_NEARLY_INFINITE = 1e20  # a dashpot's retardation time, relative to the chain's other times
_ISOTROPIC = (
    "kelvin and viscosity act in shear and in bulk, so they need an isotropic stiffness, and not a "
    "3 x 3 Voigt matrix. Give an anisotropic solid as arms, each with its own Voigt matrix"
)


def kelvin_springs(
    stiffness: Stiffness, elements: Sequence[KelvinElement], viscosity: Scalar
) -> Springs:
    """The relaxed stiffness and the arms of the chain. Shear and bulk share arms where they can."""
    if not isinstance(elements, Sequence):
        raise InputError(f"kelvin must be a list of elements, got {elements!r}")
    if 3 in stiffness.sizes:
        raise InputError(_ISOTROPIC)
    given = [_element(element, f"kelvin[{n}]") for n, element in enumerate(elements, 1)]
    moduli = derive(voigt.bulk_and_shear, stiffness.voigt, _ISOTROPIC)
    dashpots = None, None if viscosity is None else above_zero("viscosity", viscosity)
    relaxed, incompressible = [], stiffness.incompressible
    arms: dict[Any, tuple[Stiffness, Scalar]] = {}
    for kind, name in enumerate(("bulk", "shear")):
        own = above_zero(f"the instantaneous {name} modulus", derive(getitem, moduli, kind))
        chain = [part for e in given if varies(e[kind]) or e[kind] for part in (e[kind], e[2])]
        if chain and name == "bulk":  # the volume changes in time, if not at once
            if not varies(incompressible) and incompressible:
                warnings.warn(NEARLY_INCOMPRESSIBLE, Notice, stacklevel=3)
            incompressible = False
        found = derive(prony_series, own, dashpots[kind], *chain)
        relaxed.append(derive(getitem, found, 0))
        for slot in range(len(chain) // 2 + (dashpots[kind] is not None)):
            modulus, time = (derive(getitem, found, 2 * slot + part) for part in (1, 2))
            spring = Stiffness.from_bulk_shear(**{"bulk": 0.0, "shear": 0.0, name: modulus})
            key = time if varies(time) else f"{time:.12g}"
            arms[key] = spring + arms[key][0] if key in arms else spring, time
    long_term = replace(Stiffness.from_bulk_shear(*relaxed), incompressible=incompressible)
    return long_term, [*arms.values()]


def _element(element: KelvinElement, name: str) -> tuple[Scalar, Scalar, Scalar]:
    """The element's compliances in bulk and in shear, and its retardation time."""
    if not isinstance(element, Mapping) or {*element} not in ({"tau", *keys} for keys in _MODULI):
        got = ", ".join(map(str, element)) if isinstance(element, Mapping) else repr(element)
        raise InputError(
            f"{name} needs tau, with shear or bulk or both, or else with young and poisson "
            f"(got {got})"
        )
    values = {k: above_zero(f"{name}.{k}", v) for k, v in element.items() if k != "poisson"}
    if "young" in values:
        given = values["young"], poissons_ratio(element["poisson"], f"{name}.poisson")
        bulk = derive(lambda young, nu: 3 * (1 - 2 * nu) / young, *given)
        return bulk, derive(lambda young, nu: 2 * (1 + nu) / young, *given), values["tau"]
    bulk, shear = (derive(np.reciprocal, values.get(key, np.inf)) for key in ("bulk", "shear"))
    return bulk, shear, values["tau"]


def prony_series(modulus: Any, viscosity: Any, *chain: Any) -> list[Any]:
    """The relaxed modulus, then each arm's modulus and time. `chain` has each element's J and τ."""
    compliances, times = [1 / modulus, *chain[::2]], [0.0, *chain[1::2]]
    relaxed = 1 / sum(compliances)
    if viscosity is not None:
        times.append(_NEARLY_INFINITE * (viscosity / relaxed + sum(times)))
        compliances.append(times[-1] / viscosity)
        relaxed = 0 * relaxed
    table = np.stack(np.broadcast_arrays(*times, *compliances), axis=-1)
    zeros, modes = zeros_and_modes(*np.split(table, 2, axis=-1))
    return [relaxed] + [
        part
        for time, share in zip(zeros.T, modes[..., 0].T ** 2, strict=True)
        for part in (modulus * share, time)
    ]
