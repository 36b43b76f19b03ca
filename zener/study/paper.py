"""The problem of the paper's Section 8, which several experiments vary."""

from firedrake import SpatialCoordinate
from sympy import cos, pi, sin

from zener import Material, Stiffness, box
from zener.verification import ManufacturedSolution, t, x, y

LEVELS = (8, 16, 32, 64, 128)
DISPLACEMENT = ((1 - x) * x**2 * sin(pi * y) * cos(t), (1 + t) * sin(pi * x) * sin(pi * y))


def solid(lam: float = 1.0, mu: float = 1.0, relaxation_time: float = 1.0) -> Material:
    """ρ = 1 and D = 3 C. A relaxation time of 0 stands for the limit, an elastic solid C."""
    relaxed = Stiffness.from_lame(lam, mu)
    if relaxation_time == 0:
        return Material(1.0, relaxed)
    return Material.zener(1.0, relaxed, 3 * relaxed, relaxation_time)


def uniform(n: int, lam: float, mu: float) -> ManufacturedSolution:
    """Table 2's problem on n x n squares."""
    return ManufacturedSolution(box((0, 0), (1, 1), (n, n)), solid(lam, mu), DISPLACEMENT)


def layered(n: int, omega_hat: float, *, initial_layer: bool = True) -> ManufacturedSolution:
    """Table 3's problem on n x n squares: ω = `omega_hat` below y = 1/2, and 1 above."""
    mesh = box((0, 0), (1, 1), (n, n))
    height = SpatialCoordinate(mesh)[1]
    materials = {height < 0.5: solid(relaxation_time=omega_hat), height > 0.5: solid()}
    return ManufacturedSolution(mesh, materials, DISPLACEMENT, initial_layer=initial_layer)
