"""The trial of the compiled cells: they solve a stage, and the forms judge their answer."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import ufl
from firedrake import TestFunction, VectorFunctionSpace, assemble
from pyop2.configuration import configuration
from ufl import Form

from zener import formulation
from zener.discrete.arrays import Array
from zener.discrete.cells import by_node
from zener.discrete.operators.compiled import CompiledOperators
from zener.discrete.operators.interface import Step, Stretching
from zener.discrete.operators.kernel import SHORT_KERNELS, separate_cells
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces
from zener.formulation import Terms
from zener.model.materials import Arm, Material
from zener.model.problem import Problem
from zener.model.stiffness import Stiffness

_CELLS = 3
_HIGHEST = 3  # degree: the code is the same for all, and beyond it the forms are slow to compile
_AGREEMENT = 1e-11  # of the size of the terms


def differing_forms(spaces: Spaces, symbols: Symbols) -> list[str]:
    """The names of the forms that the compiled code fails.

    That it fails none is kept beside Firedrake's kernels, under a hash of the forms and the code.
    """
    signatures = "".join(form.signature() for form in symbols.forms.values())
    digest = hashlib.sha256(signatures.encode() + _code()).hexdigest()
    verdict = Path(configuration["cache_dir"]) / "zener-agrees" / digest
    if verdict.exists():
        return []
    names = try_compiled_cells(spaces.dimension, min(spaces.degree, _HIGHEST), symbols.terms)
    if not names:
        with suppress(OSError):  # it is then tried again by the next run
            verdict.parent.mkdir(parents=True, exist_ok=True)
            verdict.touch()
    return names


def try_compiled_cells(d: int, degree: int, terms: Terms) -> list[str]:
    """The names of the forms that they fail, on a few cells with random data."""
    random = np.random.default_rng(0)
    spaces = Spaces(_random_problem(d, random), formulation.arnold_falk_winther, degree)
    symbols, cells, medium = Symbols(spaces, terms), spaces.cells, spaces.medium
    layer = Stretching(np.arange(_CELLS), np.tile(np.eye(d), (_CELLS, 1, 1)), random.random(_CELLS))
    loss, gain = 0.3, 0.6
    step = Step(1.3, np.full((1, 1), loss), np.full((1, 1), gain), True, layer)
    operators = CompiledOperators(spaces, None)
    solver = operators.solver(step)

    start, end = spaces.level_with(), spaces.level_with()
    start.unknowns[:] = random.normal(size=start.unknowns.shape)
    force, source, moved = random.normal(size=(3, *start.velocity.shape))
    memory = random.normal(size=(_CELLS, 2, *start.stress.shape[1:]))
    facets = random.normal(size=(_CELLS, spaces.facets.nodes[0].size, d))
    solver.momentum_source(start.displacement, start.velocity, source)
    data, tractions = (start, start.maxwell_stresses, force + source), facets.copy()
    solver.sweep(*data, memory.copy(), tractions)
    solver.sweep(*data, memory.copy(), facets, moved=moved, end=end)

    guess = start.stress - loss * start.maxwell_stresses[0]
    gained = end.maxwell_stresses[0] - (1 - loss) * start.maxwell_stresses[0]
    # The stage takes a thermal strain as a start from less stress, which is here put back.
    expansion, shared = (
        random.normal(size=spaces.shape(spaces.scalars)),
        (end.stress - guess)[:, :1],
    )
    strain = operators.thermal_strain(expansion).reshape(-1, d * d)
    guess += (strain @ solver.stiffness[0]).reshape(guess.shape)
    change = end.stress - guess, moved, end.rotation - start.rotation, facets
    known = guess, start.displacement, start.velocity, force, expansion, memory[:, 0], memory[:, 1]
    for field, values in zip(symbols.fields, (*change, *known, shared), strict=True):
        field.assign(cells.write(field.function_space(), values))
    symbols.set_step(step)
    symbols.assign(symbols.arm_stiffness, gain * medium.arms[0])
    symbols.assign(symbols.spring_compliance, medium.compliances[1])
    start.maxwell_stresses[0] = guess  # the stress whose energy the form takes

    names, forms = list(symbols.forms), list(symbols.forms.values())
    tests = [random.normal(size=values.shape) for values in (*change, gained[:, :1])]
    for row, test in enumerate(tests):
        space = forms[row].arguments()[0].function_space()
        forms[row] = ufl.action(forms[row], cells.write(space, test))
    expected = dict.fromkeys(names, 0.0) | {
        "traction": np.vdot(tests[3], tractions),
        "arm": cells.products(tests[4], gained[:, :1]).sum(),
        "stored": operators.stress_products([start], np.ones(_CELLS), rates=True)[1].sum() / 2,
        "kinetic": operators.kinetic_products(start.velocity, start.velocity).sum() / 2,
    }
    allowed = _AGREEMENT * np.linalg.norm(end.unknowns) * np.sqrt(end.unknowns.size)
    gaps = np.abs(_values(forms) - [*expected.values()])
    return [name for name, gap in zip(names, gaps, strict=True) if not gap < allowed]


@cache
def _code() -> bytes:
    folder = Path(__file__).parent
    sources = [
        *folder.glob("*.c"),
        folder / "compiled.py",
        folder.parent / "basis.py",
        Path(__file__),
    ]
    return b"".join(path.read_bytes() for path in sorted(sources))


def _random_problem(d: int, random: np.random.Generator) -> Problem:
    """Skewed cells that do not touch, of an anisotropic solid with one arm."""
    mesh = separate_cells(d, _CELLS)
    corners = np.eye(d + 1, d, -1) + random.uniform(-0.2, 0.2, (_CELLS, d + 1, d))
    mesh.coordinates.dat.data[mesh.coordinates.cell_node_map().values] = corners
    roots = np.eye(3 * d - 3) + random.uniform(-0.2, 0.2, (2, 3 * d - 3, 3 * d - 3))
    relaxed, arm = (Stiffness.from_voigt(root @ root.T) for root in roots)
    return Problem(mesh, Material(1.7, relaxed, [Arm(arm, 1)]))


def _values(functionals: list[Form]) -> Array:
    """Of all of them by one form, since each would otherwise compile kernels of its own."""
    mesh = functionals[0].ufl_domain()
    test = TestFunction(VectorFunctionSpace(mesh, "DG", 0, dim=len(functionals)))
    integrals = [
        integral.reconstruct(integral.integrand() * test[row])
        for row, form in enumerate(functionals)
        for integral in form.integrals()
    ]
    return by_node(assemble(Form(integrals), form_compiler_parameters=SHORT_KERNELS)).sum(axis=0)
