"""An edit of `formulation.py` reaches every run, and the compiled cells stand down for it."""

import json
import math
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from firedrake import Constant, SpatialCoordinate, conditional, dx, inner
from ufl.domain import extract_unique_domain

from tests import bars
from tests.conftest import ROOT, python
from zener import InputError, Notice, Simulation, Terms, formulation

SCRIPT = """
import json, sys
sys.path.insert(0, ".")
from experiments.convergence.__main__ import run
from tests import bars
from zener import Simulation, formulation

found = {"file": formulation.__file__, "table": run(8)}
for d in (2, 3):
    problem = bars.pulled(bars.solid(1.0, [(3.0, 2.0)], density=1e-9), 1.0, d)
    simulation = Simulation(problem, time_step=1, end_time=2, receivers=bars.ends(d))
    found[d] = bars.history(simulation)[1, -1], simulation.cells
print(json.dumps(found))
"""


def stretched(**options):
    problem = bars.pulled(bars.solid(1.0, [(3.0, 2.0)], density=1e-9), 1.0)
    return Simulation(problem, time_step=1, end_time=2, receivers=bars.ends(2), **options)


@pytest.mark.slow
def test_a_doubled_compliance_stretches_a_bar_twice_as_far_and_changes_table_1(tmp_path):
    for folder in ("zener", "experiments", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.pyc"))
    path, term = tmp_path / "zener/formulation.py", "inner(apply(inverse_stiffness, stress), test)"
    before = python("-c", SCRIPT, cwd=tmp_path)
    path.write_text(path.read_text("utf-8").replace(term, f"2 * {term}"), "utf-8")
    after = python("-c", SCRIPT, cwd=tmp_path)

    old, new = json.loads(before.stdout), json.loads(after.stdout)
    assert new["file"].startswith(str(tmp_path))
    for d in "23":
        assert new[d] == [pytest.approx(2 * old[d][0], rel=1e-6), "forms"]
        assert old[d][1] == "compiled"
    assert "does not agree" in after.stderr and "does not agree" not in before.stderr
    stored = pd.read_csv(ROOT / "results/reference/convergence.csv")["e_r"][0]
    assert old["table"]["e_r"] == pytest.approx(stored, rel=1e-7)
    assert new["table"]["e_r"] != pytest.approx(stored, rel=0.1)


def scaled(monkeypatch, name, factor):
    term = getattr(formulation, name)
    monkeypatch.setattr(formulation, name, lambda *arguments: factor * term(*arguments))


def test_the_compiled_cells_are_the_default_and_say_nothing():
    with warnings.catch_warnings(action="error", category=Notice):
        simulation = stretched()
    assert (simulation.cells, simulation.cells_reason) == ("compiled", "they agree with the forms")


@pytest.mark.parametrize(
    ("term", "form"),
    [
        ("compliance", "constitutive"),
        ("inertia", "momentum"),
        pytest.param("weak_symmetry", "constitutive", marks=pytest.mark.slow),
        pytest.param("momentum_coupling", "constitutive", marks=pytest.mark.slow),
        pytest.param("traction_coupling", "constitutive", marks=pytest.mark.slow),
        pytest.param("arm_response", "arm", marks=pytest.mark.slow),
        pytest.param("stored_energy", "stored", marks=pytest.mark.slow),
        pytest.param("kinetic_energy", "kinetic", marks=pytest.mark.slow),
        pytest.param("thermal_strain", "constitutive", marks=pytest.mark.slow),
    ],
)
def test_the_compiled_cells_are_refused_for_the_least_edit_of_any_term(term, form, monkeypatch):
    scaled(monkeypatch, term, 1 + 1e-6)
    with pytest.raises(InputError, match=f'does not agree with the "{form}" form'):
        stretched(cells="compiled")


def test_they_stand_down_with_a_notice_and_the_energy_follows_the_form(monkeypatch):
    before = bars.history(stretched())[1]
    scaled(monkeypatch, "compliance", 2)
    with pytest.warns(Notice, match="the cells are assembled from the forms"):
        simulation = stretched()
    states = list(simulation)
    assert bars.history(states)[1] == pytest.approx(2 * before, rel=1e-6)
    assert bars.defect([state.energy for state in states]) < 1e-10


def test_a_term_that_differs_only_far_from_the_cells_that_are_tried_is_not_missed():
    def compliance(inverse_stiffness, stress, test):
        x = SpatialCoordinate(extract_unique_domain(stress))[0]
        return formulation.compliance(conditional(x > 50, 2, 1) * inverse_stiffness, stress, test)

    with pytest.raises(InputError, match="lacks the coefficients or the conditions"):
        stretched(terms=Terms(compliance=compliance), cells="compiled")


def test_a_constant_in_a_term_counts_even_after_a_run_in_which_it_was_one():
    def stretch(factor):
        terms = Terms(compliance=lambda *parts: Constant(factor) * formulation.compliance(*parts))
        with warnings.catch_warnings(action="ignore", category=Notice):
            return bars.history(stretched(terms=terms))[1]

    before = stretch(1.0)
    assert stretch(2.0) == pytest.approx(2 * before, rel=1e-6)


def test_the_loads_are_those_of_the_forms(monkeypatch):
    before = bars.history(stretched())[1]
    scaled(monkeypatch, "surface_load", 3)
    assert bars.history(stretched())[1] == pytest.approx(3 * before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "c"}, "cells must be one of compiled, forms"),
        ({"elements": "peers"}, "elements must be one of afw, gg"),
        ({"elements": "gg", "cells": "compiled"}, "knows only the AFW elements"),
        ({"elements": lambda mesh, k: k}, "must return zener.Elements"),
        ({"terms": {"compliance": None}}, "terms must be a zener.Terms"),
        ({"terms": Terms(inertia=lambda rho, a, v: inner(a, v))}, "inertia must .* a form"),
        ({"terms": Terms(inertia=lambda rho, a, v: inner(a, a) * dx)}, "inertia must .* a form"),
    ],
)
def test_a_choice_that_cannot_be_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        stretched(**options)


@pytest.mark.parametrize(
    ("keys", "cells", "reason"),
    [
        ("", "compiled", "they agree with the forms"),
        (', cells = "Forms"', "forms", "they were asked for"),
        (', elements = "GG"', "forms", "the compiled code knows only the AFW elements"),
    ],
)
def test_a_case_chooses_the_cells_and_its_run_says_which_and_why(keys, cells, reason, cli):
    text = (ROOT / "tests/cases/steps/long-step-relaxation.toml").read_text()
    text = text.replace("inertia = false", f"inertia = false{keys}")
    Path("case.toml").write_text(text)
    assert f"cells       {cells}: {reason}" in cli("check", "case.toml")
    cli("run", "case.toml", "-o", "out")
    Path("case.toml").write_text(text.replace("end = 8", "end = 16"))
    cli("run", "case.toml", "-o", "out", "--resume")
    record = json.loads(Path("out/run.json").read_text())
    assert (record["cells"], record["method"]["cells_reason"]) == (cells, reason)
    stress = pd.read_csv("out/receivers.csv")["sxx"].iloc[-1]
    assert stress == pytest.approx(0.1 + 10 * math.exp(-16), rel=1e-6)
