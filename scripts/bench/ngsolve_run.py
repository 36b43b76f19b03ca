"""Table 1's run in NGSolve, tuned as an NGSolve user would. Usage: ngsolve_run.py N

The Maxwell stress is eliminated cell by cell, the rest is hybridised and statically condensed, the
facet system is factorised once, and every operator of a step is assembled once. It shares no code
with zener, and prints its errors, times and peak memory as JSON.
"""

import json
import math
import resource
import sys
import time
from collections.abc import Sequence

import ngsolve as ng
import numpy as np
from ngsolve import CF, InnerProduct, div, dx, x, y
from ngsolve.meshes import MakeStructured2DMesh

DEGREE, ARM = 2, 2  # D - C = ARM C, and λ = μ = ρ = ω = 1


def gradient(u: CF) -> CF:
    return CF(tuple(u[i].Diff(c) for i in range(2) for c in (x, y)), dims=(2, 2))


def divergence(s: CF) -> CF:
    return CF(tuple(s[i, 0].Diff(x) + s[i, 1].Diff(y) for i in range(2)))


def tensor(rows: Sequence[CF]) -> CF:
    return CF(tuple(rows), dims=(2, 2))


def row_div(rows: Sequence[CF]) -> CF:
    return CF(tuple(div(row) for row in rows))


def skew(s: CF) -> CF:
    return s[0, 1] - s[1, 0]


def stiffness(u: CF) -> CF:
    g = gradient(u)
    return g + g.trans + ng.Trace(g) * ng.Id(2)


# The exact solution has two modes in space, each with an elastic and a Maxwell amplitude.
MODES = [
    CF(((1 - x) * x * x * ng.sin(ng.pi * y), 0)),
    CF((0, ng.sin(ng.pi * x) * ng.sin(ng.pi * y))),
]
STRESSES = [stiffness(u).Compile() for u in MODES]
FORCES = [divergence(stiffness(u)).Compile() for u in MODES]
ROTATIONS = [skew(gradient(u)) / 2 for u in MODES]


def elastic(t: float) -> list[float]:
    return [math.cos(t), 1 + t]


def maxwell(t: float) -> list[float]:
    return [ARM * (math.cos(t) - math.sin(t) + math.exp(-t)) / 2, ARM]


def total(t: float) -> list[float]:
    return [a + b for a, b in zip(elastic(t), maxwell(t), strict=True)]


def load(t: float) -> list[float]:
    """The weights of FORCES and of the first mode in f."""
    return [-amplitude for amplitude in total(t)] + [-math.cos(t)]


def mix(weights: Sequence[float], parts: Sequence[CF]) -> CF:
    first, *others = (weight * part for weight, part in zip(weights, parts, strict=True))
    return sum(others, first)


def array(vector: ng.BaseVector) -> np.ndarray:
    return vector.FV().NumPy()


def start_shapes(space: ng.FESpace) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each mode, the commuting interpolant of its stress and the projection of its rotation."""
    conforming = ng.GridFunction(ng.HDiv(space.mesh, order=DEGREE))
    stresses, rotations = [], []
    for stress, rotation in zip(STRESSES, ROTATIONS, strict=True):
        shape, spin = ng.GridFunction(space), ng.GridFunction(space)
        for i in range(2):
            conforming.Set(stress[i, :], dual=True, bonus_intorder=4)
            shape.components[i].Set(conforming)
        spin.components[2].Set(rotation, bonus_intorder=4)
        stresses.append(array(shape.vec).copy())
        rotations.append(array(spin.vec).copy())
    return stresses, rotations


def errors(
    space: ng.FESpace, dt: float, levels: Sequence[np.ndarray], zeta: np.ndarray
) -> dict[str, float]:
    """Section 8's errors, from the last three levels and the last mean Maxwell stress."""

    def fields(values: np.ndarray) -> tuple[CF, CF, CF]:
        function = ng.GridFunction(space)
        array(function.vec)[:] = values
        parts = function.components
        return tensor(parts[:2]), row_div(parts[:2]), parts[2]

    def square(e: CF) -> float:
        return ng.Integrate(InnerProduct(e, e).Compile(), space.mesh, order=2 * DEGREE + 4)

    (older, old, now), t = levels, 1 - dt / 2
    sigma_h, div_h, r_h = fields((old + now) / 2)
    zeta_h = fields(zeta)[0]
    exact = mix(maxwell(t), STRESSES), mix(elastic(t), STRESSES), mix(total(t), FORCES)
    gaps = (a - b for a, b in zip(exact, (zeta_h, sigma_h - zeta_h, div_h), strict=True))
    rotation, acceleration = mix(elastic(t), ROTATIONS), -math.cos(1 - dt) * MODES[0]
    force = mix(load(1 - dt), [*FORCES, MODES[0]])
    projected = ng.GridFunction(ng.VectorL2(space.mesh, order=DEGREE - 1))
    projected.Set(force, bonus_intorder=6)
    needed, size = acceleration - fields((older + 2 * old + now) / 4)[1], square(acceleration)
    return {
        "e_p": math.sqrt(sum(map(square, gaps)) / sum(map(square, exact))),
        "e_r": math.sqrt(square(rotation - r_h) / square(rotation)),
        "e_acc": math.sqrt(square(needed - projected) / size),
        "e_acc_unprojected": math.sqrt(square(needed - force) / size),
    }


def solve(n: int) -> dict[str, float]:
    began, dt = time.process_time(), 1 / n
    mesh = MakeStructured2DMesh(quads=False, nx=n, ny=n, flip_triangles=True)
    normal = ng.specialcf.normal(2)
    row = ng.Discontinuous(ng.HDiv(mesh, order=DEGREE))
    facet = ng.FacetFESpace(mesh, order=DEGREE, dirichlet=".*")
    rotation = ng.L2(mesh, order=DEGREE - 1, all_dofs_together=True, lowest_order_wb=False)
    space = row * row * rotation * facet * facet
    (s0, s1, r, a0, a1), (t0, t1, q, b0, b1) = space.TnT()
    sigma, tau = tensor((s0, s1)), tensor((t0, t1))

    loss = 2 * dt / (2 + dt)
    held = ARM * loss / dt
    compliance = (sigma - ng.Trace(sigma) * ng.Id(2) / 4) / 2
    volume = (InnerProduct(compliance, tau) / (1 + held)).Compile() * dx
    divdiv = dt * dt * row_div((s0, s1)) * row_div((t0, t1))
    symmetry = (q * skew(sigma)).Compile() * dx
    boundary = dx(element_boundary=True)
    continuity = ((s0 * normal) * b0 + (s1 * normal) * b1) * boundary

    system = ng.BilinearForm(space, condense=True, symmetric=True)
    system += volume + divdiv / 4 * dx + symmetry + r * skew(tau) * dx + continuity
    system += ((t0 * normal) * a0 + (t1 * normal) * a1) * boundary
    system.Assemble()
    inverse = system.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    memory, restoring, constraints = (
        ng.BilinearForm(form).Assemble().mat.DeleteZeroElements(1e-14)
        for form in (volume, divdiv * dx, symmetry + continuity)
    )
    loads = [
        ng.LinearForm(field * row_div((t0, t1)) * dx(bonus_intorder=4)).Assemble().vec
        for field in (*FORCES, MODES[0])
    ]

    shapes, spins = start_shapes(space)
    zeta_old, zeta = (mix(maxwell(t), shapes) for t in (0, dt))
    old, now = (mix(total(t), shapes) + mix(elastic(t), spins) for t in (0, dt))
    share = (np.arange(space.ndof) < 2 * row.ndof) * held / (1 + held)
    rhs, change, work = (loads[0].CreateVector() for _ in range(3))
    ready = time.process_time()
    for k in range(1, n):
        lag = loss * (zeta - zeta_old)
        array(work)[:] = lag
        rhs.data = -memory * work
        array(work)[:] = now
        rhs.data -= restoring * work
        guess = 2 * now - old
        array(work)[:] = -guess
        rhs.data += constraints * work
        for weight, vector in zip(load(k * dt), loads, strict=True):
            rhs.data -= dt * dt * weight * vector
        rhs.data += system.harmonic_extension_trans * rhs
        change.data = inverse * rhs
        change.data += system.harmonic_extension * change
        change.data += system.inner_solve * rhs
        older, old, now = old, now, guess + array(change)
        zeta_old, zeta = zeta, 2 * zeta - zeta_old + share * (array(change) + lag) - lag
    step = (time.process_time() - ready) / (n - 1)
    return errors(space, dt, (older, old, now), (zeta_old + zeta) / 2) | {
        "set_up_s": ready - began,
        "step_s": step,
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
    }


if __name__ == "__main__":
    ng.SetNumThreads(1)
    with ng.TaskManager():
        print(json.dumps(solve(int(sys.argv[1]))))
