"""Table 3 with no term exp(-t / ω) in the exact Maxwell stress."""

from zener.study import Sweep, paper
from zener.verification import measure_errors


def run(n: int, omega_hat: float, layer: str) -> dict[str, float]:
    """The errors on n x n squares after n steps."""
    solution = paper.layered(n, omega_hat, initial_layer=layer == "with")
    return measure_errors(solution, ["e_p"], steps=n)


if __name__ == "__main__":
    cases = [{"layer": "without", "omega_hat": value} for value in (1.0, 0.1, 0.05)]
    Sweep(run, [8, 16, 32, 64], [*cases, {"layer": "with", "omega_hat": 0.05}]).main()
