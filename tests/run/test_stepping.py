"""Whatever stops a run, --resume ends with the output of an uninterrupted one."""

import errno
import fcntl
import json
import shutil
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from tests.conftest import ENVIRONMENT, command, python

CASE = (Path(__file__).parents[1] / "case.toml").read_text(encoding="utf-8")


def write_case(end, scheme="exponential", every=(4, 5)):
    text = CASE.replace("end = 0.4", f"end = {end}").replace("exponential", scheme)
    text = text.replace("every = 4", f"every = {every[0]}").replace(
        "_every = 5", f"_every = {every[1]}"
    )
    Path("case.toml").write_text(text, encoding="utf-8")


def assert_as_if_uninterrupted(cli):
    cli("run", "case.toml", "-o", "whole")
    for name in ("receivers.csv", "energy.csv"):
        resumed, whole = (
            pd.read_csv(f"{folder}/{name}").select_dtypes("number") for folder in ("out", "whole")
        )
        assert resumed.shape == whole.shape
        assert ((resumed - whole).abs().max() <= 1e-10 * whole.abs().max()).all()
    times = [
        [f.get("timestep") for f in ElementTree.parse(f"{d}/fields.pvd").iter("DataSet")]
        for d in ("out", "whole")
    ]
    assert times[0] == times[1]


@pytest.mark.parametrize(("how", "ranks"), [(signal.SIGKILL, 2), (signal.SIGINT, 1)])
def test_a_run_that_is_killed(how, ranks, cli):
    write_case(end=1e4, every=(50, 70))
    arguments = command("-m", "zener", "run", "case.toml", "-o", "out")
    with subprocess.Popen(arguments, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        while not Path("out/fields/fields_2.vtu").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(how)
        errors = process.communicate()[1]
    assert process.returncode == (130 if how == signal.SIGINT else -how), errors
    assert "Traceback" not in errors
    write_case(end=(len(pd.read_csv("out/energy.csv")) // 50 + 2), every=(50, 70))
    done = python("-m", "zener", "run", "case.toml", "-o", "out", "--resume", ranks=ranks)
    assert done.stdout.count("resuming from step") == 1
    assert "WARNING" not in done.stdout + done.stderr
    assert_as_if_uninterrupted(cli)


def test_newmark_goes_on_from_two_ranks_to_one(cli):
    write_case(end=0.16, scheme="newmark")
    python("-m", "zener", "run", "case.toml", "-o", "out", ranks=2)
    write_case(end=0.4, scheme="newmark")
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
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    assert "newer zener" in refusal(CASE)
    shutil.rmtree("out/checkpoint")
    assert "no checkpoint" in refusal(CASE)
    assert Path("out/receivers.csv").read_bytes() == before


def test_a_failure_on_one_rank_ends_them_all(cli):
    write_case(end=0.08)
    cli("run", "case.toml", "-o", "out")
    Path("out/fields/fields_2_1.vtu").mkdir()  # where rank 1 would write its next frame
    write_case(end=0.4)
    done = python("-m", "zener", "run", "case.toml", "-o", "out", "--resume", ranks=2, check=False)
    assert done.returncode
    assert "error on rank 1" in done.stderr


def test_output_of_format_1_can_be_resumed(cli):
    """The stored folder is never made again: it stands for the runs that users have."""
    shutil.unpack_archive(Path(__file__).parents[1] / "format-1.zip")
    text = Path("case.toml").read_text(encoding="utf-8")
    Path("case.toml").write_text(text.replace("end = 0.08", "end = 0.4"), encoding="utf-8")
    assert "resuming from step 4" in cli("run", "case.toml", "-o", "out", "--resume")
    assert_as_if_uninterrupted(cli)
