"""Order k in space and 2 in time, apart from each other, on a problem with nothing special in it.

It has an irregular mesh, moving supports beside tractions, and an interface between an isotropic
Zener solid with a ≠ b and an anisotropic solid with two arms. Neither density is 1.
"""

import numpy as np
from firedrake import MeshGeometry, SpatialCoordinate
from sympy import Expr, cos, exp, sin

from zener import Arm, Material, Stiffness
from zener.study import Case, Sweep
from zener.study.meshes import refined_square, warped_cube
from zener.verification import ManufacturedSolution, measure_errors, t, x, y, z

VOIGT = np.diag([5.0, 3.5, 4.0, 1.1, 0.9, 1.4])
VOIGT[[0, 0, 1, 0, 1], [1, 2, 2, 5, 5]] = 1.2, 0.8, 1.0, 0.5, -0.3
CRYSTAL = Stiffness.from_voigt(VOIGT + np.triu(VOIGT, 1).T)
LOWER = Material.zener(2.5, Stiffness.from_lame(2, 1), Stiffness.from_lame(3, 4), 0.5)
UPPER = Material(0.7, CRYSTAL, [Arm(0.5 * CRYSTAL, 2.0), Arm(Stiffness.from_bulk_shear(0, 1), 0.2)])

WAVY = [sin(3 * x + y) * cos(2 * t), cos(2 * x - 3 * y) * exp(-t)]
WAVY_3D = [
    sin(2 * x + y - z) * cos(2 * t),
    cos(x - 2 * y + z) * exp(-t),
    sin(x + y + 2 * z) * (1 + t),
]
QUADRATIC = [(x**2 + x * y) * cos(2 * t), (y**2 - 3 * x * y + x) * exp(-t)]


def solution(mesh: MeshGeometry, displacement: list[Expr]) -> ManufacturedSolution:
    """The problem on this mesh."""
    height = SpatialCoordinate(mesh)[1]
    materials = {height < 0.5: LOWER, height > 0.5: UPPER}
    return ManufacturedSolution(mesh, materials, displacement, traction_on=["right", "top"])


def run(n: int, refined: str, scheme: str, dimension: int, degree: int) -> dict[str, float]:
    """The errors with n cells a side and tiny steps, or with n steps and no error in space."""
    if refined == "time":
        exact, steps, end = solution(refined_square(2), QUADRATIC), n, 1.0
    elif dimension == 2:
        exact, steps, end = solution(refined_square(n), WAVY), 4 ** (degree + 1), 0.125
    else:
        exact, steps, end = solution(warped_cube(n), WAVY_3D), 32, 0.25
    errors = ["e_p", "e_r", "e_u"]
    return measure_errors(
        exact, errors, steps=steps, end_time=end, degree=degree, scheme=scheme, start="initial data"
    )


def case(refined: str, scheme: str, dimension: int, degree: int, levels: list[int]) -> Case:
    """One column of the table."""
    return Case(
        {"refined": refined, "scheme": scheme, "dimension": dimension, "degree": degree}, levels
    )


if __name__ == "__main__":
    cases = [
        *(case("space", "exponential", 2, k, [4, 8, 16, 32]) for k in (1, 2, 3, 4)),
        *(case("space", "exponential", 3, k, [2, 4, 8]) for k in (1, 2)),
        *(case("time", s, 2, 3, [32, 64, 128, 256, 512]) for s in ("exponential", "newmark")),
    ]
    Sweep(run, [], cases).main()
