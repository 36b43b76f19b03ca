"""Whatever stops a run, --resume ends with the output of an uninterrupted one."""

import errno
import fcntl
import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest

from tests.conftest import ENVIRONMENT, command, python
from zener.output import checkpoint

CASE = (Path(__file__).parents[1] / "case.toml").read_text(encoding="utf-8")


VARIANTS = {
    "sdirk4": {"exponential": "sdirk4"},
    "adaptive": {'scheme = "exponential"': "", "step = 0.02": "step = 0.02\ntolerance = 1e-4"},
    "layer": {"exponential": "sdirk4", "absorbing = true": "absorbing = true\nlayer = 0.34"},
    "newmark": {"exponential": "newmark"},
}


def write_case(end, variant=None, every=(4, 5)):
    text = CASE.replace("end = 0.4", f"end = {end}")
    for old, new in VARIANTS.get(variant, {}).items():
        text = text.replace(old, new)
    text = text.replace("every = 4", f"every = {every[0]}").replace(
        "_every = 5", f"_every = {every[1]}"
    )
    Path("case.toml").write_text(text, encoding="utf-8")


def assert_as_if_uninterrupted(cli, first_reaction=0):
    cli("run", "case.toml", "-o", "whole")
    for name in ("receivers.csv", "energy.csv", "reactions.csv", "peaks.csv"):
        resumed, whole = (
            pd.read_csv(f"{folder}/{name}").select_dtypes("number") for folder in ("out", "whole")
        )
        if name == "reactions.csv":
            whole = whole[whole["time"] >= first_reaction].reset_index(drop=True)
        if name == "peaks.csv" and first_reaction:
            whole = whole[whole["time"] > first_reaction].reset_index(drop=True)
        if name == "receivers.csv" and first_reaction:
            whole = whole.drop(columns=["szz", "von_mises"])
        assert resumed.shape == whole.shape
        if name == "receivers.csv" and first_reaction:
            # The first receiver is on an interface, where the stored rows hold the mean stress.
            stored = (whole["time"] <= first_reaction) & (whole.index % 2 == 0)
            resumed.loc[stored, ["syy", "sxy"]] = whole.loc[stored, ["syy", "sxy"]]
        sizes = whole.abs().max()
        if "numerical" in sizes:  # which is what is left of the balance, with its round-off
            sizes["numerical"] = sizes["dissipated"]
        assert ((resumed - whole).abs().max() <= 1e-10 * sizes).all()
    times = [
        [float(f.get("timestep")) for f in ElementTree.parse(f"{d}/fields.pvd").iter("DataSet")]
        for d in ("out", "whole")
    ]
    assert times[0] == pytest.approx(times[1], rel=1e-12)


def stop(how, ranks=1, *, everyone=False, script=("-m", "zener"), ready="out/fields/fields_2.*vtu"):
    """Start the case, and send a signal once it is under way."""
    arguments = command(*script, "run", "case.toml", "-o", "out", ranks=ranks)
    with subprocess.Popen(arguments, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        while not any(Path().glob(ready)) and process.poll() is None:
            time.sleep(0.01)
        for child in psutil.Process(process.pid).children() if everyone else ():
            os.kill(child.pid, how)
        process.send_signal(how)
        errors = process.communicate()[1]
    assert "Traceback" not in errors
    return process.returncode, errors


def checkpoints():
    return sorted(int(path.name[5:]) for path in Path("out/checkpoint").glob("step-*"))


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "ranks"), [("sdirk4", 1), ("adaptive", 2), ("layer", 2)])
def test_each_kind_of_run_is_killed_and_resumed(variant, ranks, cli):
    write_case(end=3, variant=variant, every=(10, 7))
    assert stop(signal.SIGKILL)[0] == -signal.SIGKILL
    done = python("-m", "zener", "run", "case.toml", "-o", "out", "--resume", ranks=ranks)
    assert "resuming from step" in done.stdout
    assert_as_if_uninterrupted(cli)


@pytest.mark.slow
@pytest.mark.parametrize(("how", "everyone"), [(signal.SIGINT, False), (signal.SIGTERM, True)])
def test_a_signal_to_mpiexec_leaves_a_checkpoint_of_the_last_step(how, everyone, cli):
    write_case(end=1e4, every=(20, 10**6))
    stop(how, 2, everyone=everyone)
    record = json.loads(Path("out/run.json").read_text())
    assert record["status"] == "interrupted"
    assert checkpoints()[-1] == record["step"] == len(pd.read_csv("out/energy.csv")) - 1 >= 40


LONG_STEPS = """
import pathlib, time
from zener import Simulation
from zener.cli.main import main

def advance(self, usual=Simulation.advance):
    if self.step == 2:
        pathlib.Path("third").touch()
    time.sleep(60 if self.step == 2 else 3)
    usual(self)

Simulation.advance = advance
main()
"""


@pytest.mark.slow
def test_a_step_that_outlasts_mpiexecs_patience_loses_only_itself(cli):
    write_case(end=0.4, every=(4, 1000))
    stop(signal.SIGTERM, 2, script=("-c", LONG_STEPS), ready="third")
    assert "resuming from step 2" in cli("run", "case.toml", "-o", "out", "--resume")
    assert_as_if_uninterrupted(cli)


@pytest.mark.slow
def test_a_tolerance_that_cannot_be_met_leaves_a_checkpoint(cli):
    """Nothing moves until t = 0.1, so the first steps meet even this tolerance."""
    write_case(end=0.4, variant="adaptive")
    text = Path("case.toml").read_text(encoding="utf-8").replace("0.1 * sin(t)", "0")
    text = text.replace("ricker(t - 0.2, 3)", "max(t - 0.1, 0)").replace(
        "_every = 5", "_every = 99"
    )
    Path("case.toml").write_text(text.replace("1e-4", "1e-17"), encoding="utf-8")
    for flags in ((), ("--resume",)):
        assert "has a checkpoint" in cli("run", "case.toml", "-o", "out", *flags, status=1)
        assert checkpoints()[-1] == len(pd.read_csv("out/energy.csv")) - 1
    assert json.loads(Path("out/run.json").read_text())["status"] == "failed"
    Path("case.toml").write_text(text, encoding="utf-8")
    assert "finished at t = 0.4" in cli("run", "case.toml", "-o", "out", "--resume")


@pytest.mark.slow
@pytest.mark.parametrize(("how", "ranks"), [(signal.SIGKILL, 2), (signal.SIGINT, 1)])
def test_a_run_that_is_killed(how, ranks, cli):
    write_case(end=1e4, every=(50, 70))
    status, errors = stop(how)
    assert status == (130 if how == signal.SIGINT else -how), errors
    write_case(end=(len(pd.read_csv("out/energy.csv")) // 50 + 2), every=(50, 70))
    done = python("-m", "zener", "run", "case.toml", "-o", "out", "--resume", ranks=ranks)
    assert done.stdout.count("resuming from step") == 1
    assert "WARNING" not in done.stdout + done.stderr
    assert_as_if_uninterrupted(cli)


@pytest.mark.slow
def test_newmark_goes_on_from_two_ranks_to_one(cli):
    write_case(end=0.16, variant="newmark")
    python("-m", "zener", "run", "case.toml", "-o", "out", ranks=2)
    write_case(end=0.4, variant="newmark")
    assert "resuming from step 8" in cli("run", "case.toml", "-o", "out", "--resume")
    assert_as_if_uninterrupted(cli)


@pytest.mark.parametrize("failing_save", [1, 3])
def test_a_disk_that_fills_up_during_a_checkpoint(failing_save, cli, monkeypatch):
    saves, save = [], np.savez

    def fill_up(path, **arrays):
        saves.append(path)
        if len(saves) == failing_save:
            Path(path).write_bytes(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        save(path, **arrays)

    write_case(end=0.4)
    monkeypatch.setattr(np, "savez", fill_up)
    assert "--resume" in cli("run", "case.toml", "-o", "out", status=1)
    cli("run", "case.toml", "-o", "out", "--resume")
    assert_as_if_uninterrupted(cli)


def test_a_damaged_checkpoint_gives_way_to_the_one_before(cli):
    write_case(end=0.4)
    cli("run", "case.toml", "-o", "out")
    part = Path("out/checkpoint/step-000000020/part-0.npz")
    data = bytearray(part.read_bytes())
    data[len(data) // 2] ^= 1
    part.write_bytes(data)
    Path("out/fields.pvd").write_text(Path("out/fields.pvd").read_text()[:-30])
    assert "resuming from step 15" in cli("run", "case.toml", "-o", "out", "--resume")
    assert_as_if_uninterrupted(cli)


def test_what_cannot_be_resumed_is_refused_and_left_alone(cli):
    write_case(end=0.4)
    cli("run", "case.toml", "-o", "out")
    before = Path("out/receivers.csv").read_bytes()

    def refusal(text):
        Path("case.toml").write_text(text, encoding="utf-8")
        return cli("run", "case.toml", "-o", "out", "--resume", status=1)

    assert "material[1].density was 1.0 and is 1.5" in refusal(
        CASE.replace("density = 1.0", "density = 1.5")
    )
    assert "already reached 0.4" in refusal(CASE.replace("end = 0.4", "end = 0.2"))
    with Path("out/.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run" in refusal(CASE)
    Path("out/energy.csv").write_text("time\n")
    assert "energy.csv has lost" in refusal(CASE)
    manifest = Path("out/checkpoint/step-000000020/manifest.json")
    manifest.write_text(
        json.dumps(json.loads(manifest.read_text()) | {"format": checkpoint.FORMAT + 1})
    )
    assert "newer zener" in refusal(CASE)
    shutil.rmtree("out/checkpoint")
    assert "no checkpoint" in refusal(CASE)
    assert Path("out/receivers.csv").read_bytes() == before


@pytest.mark.slow
def test_a_failure_on_one_rank_ends_them_all(cli):
    write_case(end=0.08)
    cli("run", "case.toml", "-o", "out")
    Path("out/fields/fields_2_1.vtu").mkdir()  # where rank 1 would write its next frame
    write_case(end=0.4)
    done = python("-m", "zener", "run", "case.toml", "-o", "out", "--resume", ranks=2, check=False)
    assert done.returncode
    assert "error on rank 1" in done.stderr


@pytest.mark.parametrize("scheme", ['scheme = "exponential"', ""])
def test_output_of_format_1_can_be_resumed(scheme, cli):
    """The stored folder is never made again: it stands for the runs that users have."""
    shutil.unpack_archive(Path(__file__).parents[1] / "format-1.zip")
    text = Path("case.toml").read_text(encoding="utf-8")
    text = text.replace("end = 0.08", "end = 0.4").replace('scheme = "exponential"', scheme)
    Path("case.toml").write_text(text, encoding="utf-8")
    for table in (Path("out/reactions.csv"), Path("out/peaks.csv")):
        table.write_text("mine")
        assert "not its own" in cli("run", "case.toml", "-o", "out", "--resume", status=1)
        table.unlink()
    output = cli("run", "case.toml", "-o", "out", "--resume")
    assert "resuming from step 4" in output
    assert "notice: the run began without reactions.csv, so that starts at t = 0.08" in output
    progress = json.loads(Path("out/checkpoint/step-000000020/manifest.json").read_text())[
        "progress"
    ]
    assert (progress["scheme"], progress["points"]) == ("exponential", "cell")
    assert_as_if_uninterrupted(cli, first_reaction=0.08)


@pytest.mark.slow
def test_output_of_format_2_can_be_resumed(cli):
    """Nor is this one. It is a bar that creeps under a load until t = 10, in adaptive steps."""
    shutil.unpack_archive(Path(__file__).parents[1] / "format-2.zip")
    Path("case.toml").write_text(Path("case.toml").read_text().replace("end = 3", "end = 20"))
    assert "(t = 3)" in cli("run", "case.toml", "-o", "out", "--resume")
    tip, energy, forces = (
        pd.read_csv(f"out/{n}.csv") for n in ("receivers", "energy", "reactions")
    )
    t = tip["time"]
    exact = 2 - np.exp(-t / 8) - (t > 10) * (2 - np.exp(-(t - 10) / 8))
    assert t.iloc[[0, -1]].tolist() == [0, 20]
    assert np.allclose(tip["ux"][t != 10], exact[t != 10], rtol=1e-4)
    assert np.allclose(energy["stored"] + energy["dissipated"], energy["work"], rtol=1e-9)
    assert forces["boundary"].tolist() == ["left", "grip"] * len(t)
    assert len(list(ElementTree.parse("out/fields.pvd").iter("DataSet"))) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "exact"),
    [
        ("heated", "szz", lambda t: -t - 4 * (1 - np.exp(-t / 4))),
        ("rod", "ux", lambda t: np.exp(-t / 8) / 2 - 1),
        ("bar", "ux", lambda t: 2 - np.exp(-t / 8)),
    ],
)
def test_output_of_format_3_can_be_resumed(name, column, exact, cli):
    """Nor are these: a held block of "gg" elements that is heated, an axisymmetric rod under a
    pressure, and a bar that creeps by the "krylov" scheme.
    """
    shutil.unpack_archive(Path(__file__).parents[1] / "format-3.zip")
    case = Path(f"{name}.toml")
    case.write_text(case.read_text().replace("end = 3", "end = 20"))
    assert "(t = 3)" in cli("run", str(case), "-o", name, "--resume")
    point, energy = (pd.read_csv(f"{name}/{table}.csv") for table in ("receivers", "energy"))
    assert point["time"].iloc[[0, -1]].tolist() == [0, 20]
    assert np.allclose(1e3 * point[column], exact(point["time"]), rtol=1e-4)
    assert np.allclose(energy["stored"] + energy["dissipated"], energy["work"], rtol=1e-7, atol=0)
