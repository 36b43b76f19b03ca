"""The tables, the plot and the verdicts of this experiment."""

import numpy as np
from matplotlib.figure import Figure

from zener.report import Section


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "A beam with a constrained viscoelastic layer"
    section.text("""
        A wide, simply supported aluminium strip, 600 mm long and 2 mm deep, carries 1 mm of a
        polymer with three Prony terms, under 1 mm of aluminium. It is solved in plane strain on n x
        4 cells of degree 3. Mead and Markus's sandwich-beam equation has sines as its exact modes.
        Each mode exp(st) takes the core's shear modulus at its own complex s. Its frequency is |s|
        / 2π, in Hz, and its loss factor is -2 Re(s) / |s|. The theory leaves out the shear of the
        metal, the squeezing of the core and the inertia along the beam, so a small difference
        remains on any mesh. Near a resonance, the response differs by twice the relative shift of
        its frequency over the loss factor.
    """)
    theory, table = section.series("theory"), section.results.set_index("n").rename(index=str)
    table.loc["theory"] = [*theory["frequency"], *theory["loss"]]
    frequencies, losses = table.filter(like="frequency"), table.filter(like="loss")
    shown = frequencies.map("{:.5g}".format).join(losses.map("{:.5f}".format))
    section.listing(shown.reset_index())

    response = section.series("response")
    ours = response["real"] + 1j * response["imaginary"]
    exact = response["theory_real"] + 1j * response["theory_imaginary"]
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    curve, modes = figure.subplots(1, 2)
    line, dots = {"color": "0.4", "lw": 1}, {"marker": "o", "ls": "", "label": "zener"}
    curve.loglog(response["frequency"], abs(exact), label="sandwich-beam theory", **line)
    curve.loglog(response["frequency"][::2], abs(ours)[::2], markersize=2.5, **dots)
    curve.set(title="Response at 0.4 of the span", xlabel="frequency (Hz)")
    curve.set(ylabel="amplitude of the deflection (mm)")
    curve.legend(loc="lower left")
    modes.plot(frequencies.iloc[-1], losses.iloc[-1], "+", markersize=12, color="0.4")
    modes.plot(frequencies.iloc[-2], losses.iloc[-2], markersize=4.5, **dots)
    modes.set(title="The first four modes", xlabel="frequency (Hz)", ylabel="loss factor")
    modes.set(xlim=(0, None), ylim=(0, 1.15 * losses.max(axis=None)))
    section.figure(figure)

    frequency, loss = (
        abs(rows.iloc[-2] / rows.iloc[-1] - 1).max() for rows in (frequencies, losses)
    )
    section.claim(
        "A sandwich beam has the frequencies and the loss factors of Mead and Markus's theory.",
        frequency < 0.005 and loss < 0.01,
        f"in four modes, frequencies within {frequency:.2%} (wanted: 0.5%) and loss factors "
        f"within {loss:.2%} (wanted: 1%)",
    )
    gap = np.abs(ours / exact - 1).max()
    section.claim(
        "Its frequency response is that of the theory, in amplitude and in phase.",
        gap < 0.02,
        f"the complex deflection is within {gap:.2%} at {len(ours)} frequencies (wanted: 2%)",
    )
