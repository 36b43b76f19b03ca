import gc
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

import zener  # noqa: F401  (it sets the environment up before a test imports Firedrake)
from zener.cli.main import main

ROOT = Path(__file__).parents[1]
# Taken before MPI starts in this process, and leaves variables that would confuse a child's MPI.
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")} | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # the same two, for Open MPI 5
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "MPIEXEC_TIMEOUT": "500",  # ranks that wait for each other must not outlive the tests
    "PYTHONPATH": str(ROOT),
}

gc.set_threshold(100_000)  # compiling kernels makes millions of small objects

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=200
)
settings.load_profile("seeded")


def command(*arguments, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def python(*arguments, ranks=1, check=True, **options):
    """Run Python in another process."""
    options = {"env": ENVIRONMENT, "capture_output": True, "text": True, "timeout": 540} | options
    done = subprocess.run(command(*arguments, ranks=ranks), check=False, **options)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Run the zener command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["zener"])

    def run(*arguments, status=0):
        with warnings.catch_warnings():
            result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert "Traceback" not in result.output, result.output
        assert result.exit_code == status, result.output
        return result.output

    return run
