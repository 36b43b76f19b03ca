"""The manual's examples run as they are printed."""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest

from experiments.damping import __main__ as damping
from scripts import reference
from tests.conftest import ENVIRONMENT, ROOT, python
from zener import __all__ as public_names
from zener import fit_prony
from zener.case import schema
from zener.case.values import TomlTable

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    energy = names["state"].energy
    assert energy.dissipated > 0
    assert energy.kinetic + energy.stored + energy.dissipated == pytest.approx(energy.work)


@pytest.mark.slow
def test_the_own_term_and_the_own_family_do_what_their_page_says(capsys):
    page = "docs/changing-the-equations.md"
    for block in blocks(page, "python"):
        exec(block, {})
        assert f"It prints `{capsys.readouterr().out.strip()}`" in (ROOT / page).read_text("utf-8")


def type_in(commands, cli):
    """Run the lines that call zener, none of which may warn."""
    for program, *arguments in (shlex.split(line, comments=True) for line in commands.splitlines()):
        assert program.endswith("zener")
        assert "warning" not in cli(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["creep", "seismic"])
def test_the_readmes_examples_run_without_a_warning(example, cli):
    [commands] = [block for block in blocks("README.md", "sh") if f"--example {example}" in block]
    type_in(commands, cli)
    assert Path(re.search(r"\S+/summary.png", commands)[0]).exists()


def prepare_the_tutorial():
    """Write its files and run Gmsh. Returns its text, and its zener commands."""
    page = "docs/tutorial.md"
    Path("strip.geo").write_text(blocks(page, "geo")[0], "utf-8")
    Path("strip.toml").write_text("\n".join(blocks(page, "toml")), "utf-8")
    meshing, *commands = "".join(blocks(page, "sh")).splitlines()
    program, *arguments = meshing.split()
    python(Path(sys.executable).with_name(program), *arguments)
    return (ROOT / page).read_text("utf-8"), commands


@pytest.mark.slow
def test_the_tutorial_prints_what_its_page_states(cli):
    text, commands = prepare_the_tutorial()
    output = "".join(cli(*line.split()[1:]) for line in commands)
    assert "warning" not in output
    for pattern in (r"\d+ triangles, \d+ of them curved", r"peak von Mises stress: .*?\)"):
        assert f"`{re.search(pattern, output)[0]}`" in text
    [script] = blocks("docs/tutorial.md", "python")
    assert f"It prints `{python('-c', script).stdout.strip()}`" in text


@pytest.mark.slow
@pytest.mark.parametrize("degree", [2, 3])
def test_the_tutorials_peak_settles_only_on_curved_cells(degree, cli):
    text, _ = prepare_the_tutorial()
    case = Path("strip.toml").read_text("utf-8").replace("end = 3.15e7", "end = 1")
    case, row = case.replace("[method]", f"[method]\ndegree = {degree}"), f"| {degree} |"
    for key in ("", "curved = false"):
        Path("strip.toml").write_text(case.replace("[mesh]", f"[mesh]\n{key}"), "utf-8")
        cli("run", "strip.toml", "--overwrite")
        row += f" {pd.read_csv('strip-output/peaks.csv')['von_mises'].max():.2f} |"
    assert row in text


@pytest.mark.slow
def test_the_first_case_file_runs_without_a_warning(cli):
    Path("beam.toml").write_text(blocks("docs/case-files.md", "toml")[0], "utf-8")
    type_in("zener run beam.toml", cli)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "name"), [(0, "pipe"), (1, "quake")])
def test_a_worked_problem_has_the_error_that_its_page_states(number, name, cli):
    page = "docs/worked-problems.md"
    shutil.copy(ROOT / "docs/pipe.inp", ".")
    Path(f"{name}.toml").write_text(blocks(page, "toml")[number], "utf-8")
    type_in("".join(block for block in blocks(page, "sh") if name in block), cli)
    printed = python("-c", blocks(page, "python")[number]).stdout.strip()
    assert f"It prints `{printed}`" in (ROOT / page).read_text("utf-8")
    assert Path(f"{name}.png").exists()
    if name == "pipe":
        planes = pd.read_csv("pipe-output/reactions.csv").query("boundary != 'Bore'")
        assert set(planes["boundary"]) == {"XSymm", "YSymm"}
        assert (planes["fx"] + planes["fy"]).to_numpy() == pytest.approx(-40)


@pytest.mark.slow
def test_the_mount_relaxes_as_its_page_states(cli):
    page = "docs/worked-problems.md"
    type_in("".join(block for block in blocks(page, "sh") if "mount" in block), cli)
    [script] = [block for block in blocks(page, "python") if "mount" in block]
    text, peak = (ROOT / page).read_text("utf-8"), pd.read_csv("mount-output/peaks.csv").iloc[0]
    assert f"It prints `{python('-c', script).stdout.strip()}`" in text
    assert f"{peak.von_mises:.4f} MPa" in text
    assert (peak.x, peak.y) == pytest.approx((14, 12))


@pytest.mark.slow
def test_the_coating_has_the_fit_and_the_stress_that_its_page_states(cli):
    page = "docs/worked-problems.md"
    type_in("".join(block for block in blocks(page, "sh") if "coating" in block), cli)
    [script] = [block for block in blocks(page, "python") if "coating" in block]
    assert f"It prints `{python('-c', script).stdout.strip()}`" in (ROOT / page).read_text("utf-8")
    fit = fit_prony("coating.csv", kind="relaxation", modulus="young", poisson=0.35)
    pasted = tomllib.loads(Path("coating.toml").read_text("utf-8"))["material"][0]
    times = [arm.relaxation_time for arm in fit.material(None).arms]
    assert times == pytest.approx([term["tau"] for term in pasted["prony"]], rel=0.01)


@pytest.mark.slow
def test_the_damped_beam_has_the_response_and_the_modes_that_its_page_states(cli):
    page = "docs/worked-problems.md"
    type_in("".join(block for block in blocks(page, "sh") if "damping" in block), cli)
    response = pd.read_csv("damping-output/response.csv")
    exponents, deflection = damping.theory()
    assert [*response["uy_re"] + 1j * response["uy_im"]] == pytest.approx(deflection, rel=0.02)
    [table] = [block for block in blocks(page, "toml") if "[modes]" in block]
    case = re.sub(r"(?m)^\[harmonic\]\n.*\n", table, Path("damping.toml").read_text("utf-8"))
    Path("modes.toml").write_text(case, encoding="utf-8")
    assert "free to move" in cli("run", "modes.toml")
    modes = pd.read_csv("modes-output/modes.csv").itertuples(index=False)
    for (number, frequency, ratio), s in zip(modes, exponents, strict=True):
        frequencies = f"{frequency:.3f} | {abs(s) / math.tau:.3f}"
        row = f"| {number} | {frequencies} | {2 * ratio:.5f} | {-2 * s.real / abs(s):.5f} |"
        assert row in (ROOT / page).read_text("utf-8")


@pytest.mark.slow
def test_the_quenched_strip_has_the_stresses_that_its_page_states(capsys):
    page = "docs/temperature.md"
    with warnings.catch_warnings(action="error", category=UserWarning):
        exec(blocks(page, "python")[0], {})
    assert f"It prints `{capsys.readouterr().out.strip()}`" in (ROOT / page).read_text("utf-8")


def test_every_public_name_and_case_key_is_in_the_manual():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in public_names if not re.search(rf"`{name}\b", text)] == []
    text = "".join((ROOT / f"docs/{p}.md").read_text("utf-8") for p in ("case-files", "materials"))
    tables = [v for v in vars(schema).values() if isinstance(v, type) and issubclass(v, TomlTable)]
    keys = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    assert [key for key in keys if not re.search(rf"`[\[a-z.]*\b{key}\b", text)] == []


def test_the_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_a_student_adds_an_experiment_and_make_knows_what_it_depends_on(tmp_path):
    clone = tmp_path / "my clone"
    for folder in ("zener", "scripts", "experiments/convergence", "experiments/published"):
        shutil.copytree(ROOT / folder, clone / folder)
    for file in ("Makefile", "experiments/__init__.py"):
        shutil.copy(ROOT / file, clone / file)
    (clone / ".venv").symlink_to(ROOT / ".venv")

    def shell(commands):
        # The environment is the real checkout's, which this copy must never make again.
        script = f'make() {{ command make --old-file=.venv/ready "$@"; }}\n{commands}'
        options = {"cwd": clone, "env": ENVIRONMENT | {"PYTHONPATH": ""}, "text": True}
        return subprocess.check_output(["bash", "-ec", script], **options)

    page = "docs/adding-an-experiment.md"
    copy, run, *_ = blocks(page, "sh")
    shell(copy)
    (clone / "experiments/my_solid/__main__.py").write_text(blocks(page, "python")[0], "utf-8")
    shell(run)
    assert 1.9 < pd.read_csv(clone / "results/my_solid.csv")["rate_p"].iloc[-1] < 2.2
    assert {path.suffix for path in clone.glob("paper_figures/*")} == {".tex", ".pdf", ".png"}

    def steps_after_changing(file):
        before = (clone / file).stat().st_mtime
        os.utime(clone / file, (time.time() + 5,) * 2)
        plan = shell("make --dry-run my_solid")
        os.utime(clone / file, (before, before))
        return "-m experiments.my_solid" in plan, "zener.report section" in plan

    assert steps_after_changing("zener/run/stepping.py") == (False, False)
    assert steps_after_changing("zener/report/plots.py") == (False, True)
    assert steps_after_changing("experiments/my_solid/outputs.py") == (False, True)
    assert steps_after_changing("zener/solvers/facets/fronts.c") == (True, True)
    assert steps_after_changing("zener/formulation.py") == (True, True)
