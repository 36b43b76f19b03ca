"""A bar in uniform stress, and its closed forms. With ν = 0 it is the same in 2D and 3D."""

import numpy as np

from zener import Arm, Displacement, Material, Problem, Roller, Stiffness, Traction, box


def spring(young):
    return young * Stiffness.from_young_poisson(1.0, 0.0)


def solid(relaxed, arms=(), density=1.0):
    """`arms` are pairs of a modulus and a relaxation time."""
    return Material(density, spring(relaxed), [Arm(spring(e), time) for e, time in arms])


def mesh_of(d, length=1.0):
    return box([0] * d, [length, length / 4, length / 4][:d], [4, 2, 1][:d])


def along_x(d, value, rest=0):
    def vector(t):
        return [value(t) if callable(value) else value, *[rest] * (d - 1)]

    return vector


def pulled(material, stress, d=2, support="clamp", length=1.0):
    """Under a traction on its right end."""
    left = {
        "clamp": Displacement("left"),
        "roller": Roller("left"),
        "none": Traction(
            "left", along_x(d, (lambda t: -stress(t)) if callable(stress) else -stress)
        ),
    }[support]
    return Problem(mesh_of(d, length), material, [left, Traction("right", along_x(d, stress))])


def stretched(material, displacement, d=2):
    ends = [Displacement("left"), Displacement("right", along_x(d, displacement, None))]
    return Problem(mesh_of(d), material, ends)


def ends(d, length=1.0):
    return [[x * length, length / 8, length / 8][:d] for x in (0, 1)]


def relaxation(relaxed, arms, times):
    """The stress after a unit strain at time 0."""
    return relaxed + sum(e * np.exp(-np.asarray(times) / time) for e, time in arms)


def creep(relaxed, arms, times):
    """The strain after a unit stress at time 0, from the modes of the dashpots' strains."""
    times = np.asarray(times, dtype=float)
    moduli, relaxation_times = np.array(arms, dtype=float).reshape(-1, 2).T
    unrelaxed = relaxed + moduli.sum()
    if not len(moduli):
        return np.full(times.shape, 1 / unrelaxed)
    if not relaxed and len(moduli) == 1:
        return (1 + times / relaxation_times[0]) / unrelaxed
    # The retardation times τ solve Σ E τ / (τ - ω) = D, one above each ω.
    order, strain = np.sort(relaxation_times), np.full(times.shape, 1 / relaxed)
    for low, high in zip(order, [*order[1:], 2 * order[-1] * unrelaxed / relaxed], strict=True):
        for _ in range(200):
            middle = np.sqrt(low * high)
            above = (moduli * middle / (middle - relaxation_times)).sum() > unrelaxed
            low, high = (middle, high) if above else (low, middle)
        slope = (moduli * relaxation_times * low / (low - relaxation_times) ** 2).sum()
        strain -= np.exp(-times / low) / slope
    return strain


def history(simulation):
    """The times, and the elongation between the first two receivers."""
    rows = [(s.time, np.diff(s.receivers.displacement[:2, 0])[0]) for s in simulation]
    return np.array(rows).T


def defect(energies):
    """How far the energy account is from closing, relative to its largest term."""
    totals = [e.kinetic + e.stored + e.dissipated - e.work for e in energies]
    return np.ptp(totals) / max(max(e.kinetic, e.stored, abs(e.work)) for e in energies)
