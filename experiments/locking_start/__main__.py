"""Table 2 at ν = 0.4999, from three starts: where its large rotation error comes from."""

from zener.study import Sweep, paper
from zener.verification import measure_errors


def run(n: int, start: str) -> dict[str, float]:
    """The errors on n x n squares after n steps."""
    return measure_errors(
        paper.uniform(n, lam=15000.0, mu=3.0), ["e_p", "e_r"], steps=n, start=start
    )


if __name__ == "__main__":
    cases = [{"start": start} for start in ("interpolant", "accurate interpolant", "projector")]
    Sweep(run, [8, 16, 32, 64], cases).main()
