"""Table 3's problem with both schemes, down to ω̂ = 1e-6 and an elastic lower half (ω̂ = 0)."""

from zener.study import Sweep, paper
from zener.verification import measure_errors

OMEGA_HAT = (100.0, 10.0, 1.0, 0.1, 0.05, 1e-2, 1e-3, 1e-4, 1e-6, 0.0)


def run(n: int, scheme: str, omega_hat: float) -> dict[str, float]:
    """Newmark starts as in Table 3; the exponential scheme needs only the initial data."""
    start = "interpolant" if scheme == "newmark" else "initial data"
    solution = paper.layered(n, omega_hat)
    return measure_errors(solution, ["e_p"], steps=n, scheme=scheme, start=start)


if __name__ == "__main__":
    cases = [{"scheme": s, "omega_hat": w} for s in ("newmark", "exponential") for w in OMEGA_HAT]
    Sweep(run, [8, 16, 32, 64], cases).main()
