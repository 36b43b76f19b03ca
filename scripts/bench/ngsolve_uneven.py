"""The block of uneven_run.py in NGSolve. Usage: ngsolve_uneven.py MESH N SOLVER POISSON STEPS

MESH is the file that uneven_run.py saves. The method is ours: hybridised and statically condensed,
with every operator of a step assembled once. The facet system goes to NGSolve's sparse Cholesky
("direct"), or to conjugate gradients with BDDC, to our tolerance ("iterative").
"""

import itertools
import json
import math
import resource
import sys
import time

import ngsolve as ng
import numpy as np
from netgen import meshing
from ngsolve import CF, InnerProduct, div, dx

DEGREE, ARM = 2, 2  # D - C = ARM C, and μ = ρ = ω = 1


def read_mesh(path: str) -> ng.Mesh:
    """Its only boundary elements are those at x = 0."""
    points, cells = (np.load(path)[name] for name in ("points", "cells"))
    d = points.shape[1]
    inverted = np.linalg.det(points[cells[:, :-1]] - points[cells[:, -1:]]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    sides = np.concatenate([np.delete(cells, side, axis=1) for side in range(d + 1)])
    mesh = meshing.Mesh(dim=d)
    mesh.AddPoints(points)
    held = sides[(points[sides, 0] < 1e-9).all(axis=1)]
    for dimension, name, elements in ((d, "solid", cells), (d - 1, "left", held)):
        region = mesh.AddRegion(name, dim=dimension)
        mesh.AddElements(dim=dimension, index=region, data=np.ascontiguousarray(elements), base=0)
    return ng.Mesh(mesh)


def widen_coarse_space(space: ng.FESpace, facet: ng.FESpace) -> None:
    """Give BDDC the linear modes of each face, which saves three iterations in four."""
    for face in space.mesh.faces if space.mesh.dim == 3 else ():
        dofs = facet.GetDofNrs(face)
        for component, mode in itertools.product((3, 4, 5), (0, 1, DEGREE + 1)):
            dof = space.Range(component).start + dofs[mode]
            space.SetCouplingType(dof, ng.COUPLING_TYPE.WIREBASKET_DOF)


def solve(path: str, n: int, solver: str, poisson: float, steps: int) -> dict[str, float]:
    began, dt = time.process_time(), 1 / n
    mesh = read_mesh(path)
    d, normal = mesh.dim, ng.specialcf.normal(mesh.dim)
    pairs = list(itertools.combinations(range(d), 2))
    row = ng.Discontinuous(ng.HDiv(mesh, order=DEGREE))
    facet = ng.FacetFESpace(mesh, order=DEGREE, dirichlet="left")
    rotation = ng.L2(mesh, order=DEGREE - 1, all_dofs_together=True, lowest_order_wb=False)
    space = ng.FESpace([row] * d + [facet] * d + [rotation] * len(pairs))
    if solver == "iterative":
        widen_coarse_space(space, facet)
    vectors = ng.VectorL2(mesh, order=DEGREE - 1)
    trial, test = space.TnT()
    sigma, tau = (CF(tuple(parts[:d]), dims=(d, d)) for parts in (trial, test))
    div_sigma, div_tau = (CF(tuple(map(div, parts[:d]))) for parts in (trial, test))

    loss = -math.expm1(-dt)
    held, lame = ARM * loss / dt, 2 * poisson / (1 - 2 * poisson)
    compliance = (sigma - lame / (d * lame + 2) * ng.Trace(sigma) * ng.Id(d)) / (2 + 2 * held)
    volume = InnerProduct(compliance, tau)
    inside = volume + dt * dt / 4 * div_sigma * div_tau
    for r, q, (i, j) in zip(trial[2 * d :], test[2 * d :], pairs, strict=True):
        inside += q * (sigma[i, j] - sigma[j, i]) + r * (tau[i, j] - tau[j, i])
    around: ng.CoefficientFunction = sum(
        (trial[i] * normal) * test[d + i] + (test[i] * normal) * trial[d + i] for i in range(d)
    )
    system = ng.BilinearForm(space, condense=True, symmetric=True, symmetric_storage=True)
    system += -inside.Compile() * dx + around.Compile() * dx(element_boundary=True)
    if solver == "direct":
        system.Assemble()
        inverse = system.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    else:
        bddc = ng.Preconditioner(system, "bddc", inverse="sparsecholesky")
        system.Assemble()
        inverse = ng.CGSolver(system.mat, bddc.mat, tol=1e-10, maxiter=2000, printrates=False)
    memory = ng.BilinearForm(volume.Compile() * dx).Assemble().mat.DeleteZeroElements(1e-14)
    coupling = ng.BilinearForm(trialspace=space, testspace=vectors)
    coupling += div_sigma * vectors.TestFunction() * dx
    divergence = coupling.Assemble().mat.DeleteZeroElements(1e-14)
    gradient, projection = divergence.CreateTranspose(), vectors.Mass(1).Inverse() @ divergence
    del coupling

    displacement, velocity, acceleration = (ng.GridFunction(vectors) for _ in range(3))
    acceleration.Set(CF((0, 1, 0)[:d]))
    u, v, a, moved = displacement.vec, velocity.vec, acceleration.vec, velocity.vec.CreateVector()
    zeta, rhs, change = (ng.GridFunction(space).vec for _ in range(3))
    share, stresses, iterations = held / (1 + held), slice(0, d * row.ndof), 0
    ready = time.process_time()
    for _ in range(steps):
        moved.data = dt * v + dt * dt / 2 * a
        rhs.data = loss * memory * zeta + gradient * moved
        rhs.data += system.harmonic_extension_trans * rhs
        change.data = inverse * rhs
        change.data += system.harmonic_extension * change
        change.data += system.inner_solve * rhs
        zeta[stresses] *= 1 - loss + share * loss
        zeta[stresses].data += share * change[stresses]
        u.data += dt / 2 * v
        v.data += dt / 2 * a
        a.data += projection * change
        v.data += dt / 2 * a
        u.data += dt / 2 * v
        iterations += 0 if solver == "direct" else inverse.GetSteps()
    return ({"iterations": iterations / steps} if iterations else {}) | {
        "set_up_s": ready - began,
        "step_s": (time.process_time() - ready) / steps,
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        "norm_u": math.sqrt(ng.Integrate(displacement * displacement, mesh, order=2 * DEGREE)),
    }


if __name__ == "__main__":
    file, size, name, ratio, count = sys.argv[1:]
    ng.SetNumThreads(1)
    with ng.TaskManager():
        print(json.dumps(solve(file, int(size), name, float(ratio), int(count))))
