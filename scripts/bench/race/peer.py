"""The race in NGSolve: continuous displacements, or Taylor-Hood elements with a pressure."""

import time
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distributions
from itertools import product

import ngsolve as ng
import numpy as np
from netgen import occ

from scripts.bench.race import part
from scripts.bench.race.part import Answer, Setting


@cache
def netgen_mesh(size: float, degree: int) -> ng.Mesh:
    """Netgen's tetrahedra, which follow the hole as polynomials of this degree."""
    hole = occ.Cylinder((0, 0, -1), occ.Z, r=1, h=3)
    hole.faces.name, hole.faces.maxh = "hole", size / 2
    solid = occ.Box((0, 0, 0), part.CORNER) - hole
    for name, axis in zip("xyz", (occ.X, occ.Y, occ.Z), strict=True):
        solid.faces.Min(axis).name = name
    solid.faces.Max(occ.X).name = "end"
    found = ng.Mesh(occ.OCCGeometry(solid).GenerateMesh(maxh=size, curvaturesafety=0.5))
    found.Curve(degree)
    return found


def mesh_arrays(size: float, degree: int) -> list[np.ndarray]:
    """The vertices, cells, facets and facets' tags; and even nodes, straight and then curved."""
    meshes = netgen_mesh(size, 1), netgen_mesh(size, degree)
    lattice = [p for p in product(range(degree + 1), repeat=3) if sum(p) <= degree]
    rule = ng.IntegrationRule([tuple(p) for p in np.divide(lattice, degree)], [0] * len(lattice))
    nodes = [ng.CF((ng.x, ng.y, ng.z))(mesh.MapToAllElements(rule, ng.VOL)) for mesh in meshes]
    cells, facets = (
        [[vertex.nr for vertex in element.vertices] for element in meshes[0].Elements(kind)]
        for kind in (ng.VOL, ng.BND)
    )
    tags = [part.TAGS.get(facet.mat, 9) for facet in meshes[0].Elements(ng.BND)]
    return [*map(np.array, (meshes[0].ngmesh.Coordinates(), cells, facets, tags)), *nodes]


class Model:
    """With the shear modulus G, the matrix is G `shear` + `bulk`."""

    def __init__(self, poisson: float, setting: Setting, *, is_complex: bool) -> None:
        self.setting, self._bulk_modulus = setting, part.bulk_modulus(poisson)
        mesh, self._mixed = (
            netgen_mesh(setting.size, setting.degree),
            setting.elements == "pressure",
        )
        rollers = {f"dirichlet{axis}": axis for axis in "xyz"}
        self.space = ng.VectorH1(mesh, order=setting.degree, complex=is_complex, **rollers)
        if self._mixed:
            self.space *= ng.H1(mesh, order=setting.degree - 1, complex=is_complex)
            (u, p), (v, q) = self.space.TnT()
            self.bulk = p * ng.div(v) + q * ng.div(u) - p * q / self._bulk_modulus
        else:
            u, v = self.space.TnT()
            self.bulk = self._bulk_modulus * ng.div(u) * ng.div(v)
        self.shear, self.mass = 2 * ng.InnerProduct(_distortion(u), _distortion(v)), u * v
        self.load = ng.LinearForm(ng.CF(part.PULL) * v * ng.ds("end")).Assemble().vec
        self.solution, self.sheared = ng.GridFunction(self.space), ng.GridFunction(self.space)
        self._points, self._inverse = mesh(*part.points().T.copy()), None
        self.factorisations = self.solves = 0

    def form(self, integrand: ng.CoefficientFunction, *, condense: bool = False) -> ng.BilinearForm:
        """Not yet assembled."""
        options = {"symmetric": True, "symmetric_storage": True, "condense": condense}
        return ng.BilinearForm(integrand.Compile() * ng.dx, **options)

    def factorise(self, matrix: ng.BaseMatrix, *, condensed: bool = False) -> None:
        """Always of the same matrix, whose ordering is kept when its entries change."""
        self.factorisations += 1
        if self._inverse is None:
            name, free = self.setting.solver, self.space.FreeDofs(condensed)
            definite = not (self._mixed or self.space.is_complex)
            name += "spd" * (name == "pardiso" and definite)
            flags = {"ordering": "metis", "refinement": 0} if "pardiso" in name else {}
            self._inverse = matrix.Inverse(free, inverse=name, flags=flags)
        else:
            self._inverse.Update()

    def solve(self, load: ng.BaseVector) -> None:
        """With the last factorisation."""
        self.solution.vec.data = self._inverse * load
        self.solves += 1

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The stress and the displacement at the points. `sheared` is G times the displacement."""
        u, w = (f.components[0] if self._mixed else f for f in (self.solution, self.sheared))
        mean = self.solution.components[1] if self._mixed else self._bulk_modulus * ng.div(u)
        return (2 * _distortion(w) + mean * ng.Id(3))(self._points), u(self._points)


Readings = Iterator[tuple[np.ndarray, np.ndarray]]


def static(model: Model) -> Readings:
    """One assembly, with static condensation."""
    form, load = model.form(model.shear + model.bulk, condense=True), model.load
    cycle = ng.Preconditioner(form, "bddc") if model.setting.solver == "bddc" else None
    form.Assemble()
    load.data += form.harmonic_extension_trans * load
    if cycle:
        model.solution.vec.data = ng.CGSolver(form.mat, cycle.mat, tol=1e-5, maxiter=2000) * load
    else:
        model.factorise(form.mat, condensed=True)
        model.solve(load)
    model.solution.vec.data += form.harmonic_extension * model.solution.vec
    model.solution.vec.data += form.inner_solve * load
    model.sheared.vec.data = model.solution.vec
    yield model.read()


def creep(model: Model) -> Readings:
    """The usual recurrence, which is exact for a strain that is linear in each step.

    Each decade has equal steps, and so one factorisation. The arms' memories are displacements, so
    nothing is assembled again.
    """
    shear, bulk = (model.form(term).Assemble().mat for term in (model.shear, model.bulk))
    matrix, load = shear.CreateMatrix(), model.load.CreateVector()
    u, sheared = (f.vec.FV().NumPy() for f in (model.solution, model.sheared))
    arms, lasting = np.zeros((len(part.WEIGHTS), len(u))), 1 - part.WEIGHTS.sum()
    spans = np.diff(part.TIMES, prepend=0)
    # The first step, from rest to a tenth of the shortest relaxation time, follows a jump.
    for span, steps in [(0.0, 1), (spans[0], 1), *((s, model.setting.steps) for s in spans[1:])]:
        ratio = np.maximum(span / steps / part.RELAXATION_TIMES, 1e-300)[:, None]
        decay, gain = np.exp(-ratio), -np.expm1(-ratio) / ratio
        modulus = lasting + float(part.WEIGHTS @ gain[:, 0])
        matrix.AsVector().data = modulus * shear.AsVector() + bulk.AsVector()
        model.factorise(matrix)
        for _ in range(steps):
            arms = decay * arms - gain * u
            sheared[:] = part.WEIGHTS @ arms
            load.data = model.load - shear * model.sheared.vec
            model.solve(load)
            arms += gain * u
        sheared[:] = lasting * u + part.WEIGHTS @ arms
        if span:
            yield model.read()


def harmonic(model: Model) -> Readings:
    """A complex factorisation at each of the checked frequencies, and at no others."""
    terms = model.shear, model.bulk, model.mass
    shear, bulk, mass = (model.form(term).Assemble().mat for term in terms)
    matrix = shear.CreateMatrix()
    for omega in 2 * np.pi * part.FREQUENCIES[part.CHECKED]:
        modulus = complex(1 - np.sum(part.WEIGHTS / (1 + 1j * omega * part.RELAXATION_TIMES)))
        matrix.AsVector().data = modulus * shear.AsVector() + bulk.AsVector()
        matrix.AsVector().data -= float(omega**2) * mass.AsVector()
        model.factorise(matrix)
        model.solve(model.load)
        model.sheared.vec.data = modulus * model.solution.vec
        yield model.read()


def run(task: str, poisson: float, setting: Setting) -> Answer:
    """The frequencies that are not checked are charged the mean time of the later checked ones."""
    ng.SetNumThreads(1)
    netgen_mesh(setting.size, setting.degree)
    began = time.process_time()
    model = Model(poisson, setting, is_complex=task == "harmonic")
    readings = {"static": static, "creep": creep, "harmonic": harmonic}[task](model)
    stress, displacement, clock = zip(*((*r, time.process_time()) for r in readings), strict=True)
    skipped = len(part.FREQUENCIES) - len(clock) if task == "harmonic" else 0
    seconds = clock[-1] - began + (skipped and skipped * np.diff(clock).mean())
    sizes = model.space.mesh.ne, model.space.ndof
    counts = *sizes, model.factorisations + skipped, model.solves + skipped
    return Answer(np.array(stress), np.array(displacement), seconds, *counts)


def has_pardiso() -> bool:
    """NGSolve offers it if Intel's MKL is installed."""
    return any(distributions(name="mkl"))


def _distortion(u: ng.CoefficientFunction) -> ng.CoefficientFunction:
    return ng.Deviator(ng.Sym(ng.Grad(u)))
