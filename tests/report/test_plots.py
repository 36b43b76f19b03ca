"""A figure's files change only when the picture does."""

from matplotlib.figure import Figure

from zener.report.plots import save


def test_files_that_show_the_picture_are_left_alone(tmp_path):
    pdf, png = tmp_path / "a.pdf", tmp_path / "a.png"

    def draw(height):
        figure = Figure(figsize=(1, 1))
        figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[], ylim=(0, 1)).plot([0.1, height])
        save(figure, pdf, png)
        return pdf.read_bytes(), png.read_bytes()

    png.write_text("no picture")
    first = draw(0.5)
    assert draw(0.5 + 1e-6) == first
    pdf.unlink()
    again = draw(0.5 + 1e-6)
    assert again[0] != first[0]  # so the bytes do tell these two apart
    assert again[1] == first[1]
    assert all(new != old for new, old in zip(draw(0.51), again, strict=True))
