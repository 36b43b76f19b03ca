"""The output folder of a run: who may write to it, and what may be resumed in it."""

import fcntl
import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from firedrake import COMM_WORLD

from zener.errors import InputError
from zener.output import checkpoint, records
from zener.output.summary import SUMMARY

CHECKPOINTS, RUN_JSON = "checkpoint", "run.json"
_OUTPUTS = (CHECKPOINTS, *records.TABLES, records.FIELDS, "fields", SUMMARY, RUN_JSON)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it until this process ends. Collective."""
    with ExitStack() as stack:
        fault = None
        if COMM_WORLD.rank == 0:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((folder / ".lock").open("a"))
            except OSError as error:
                fault = f"cannot write to the folder {folder}: {error.strerror}"
            else:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    fault = f"another run is writing to {folder}"
                except OSError:
                    pass  # some cluster file systems have no locks
        if fault := COMM_WORLD.bcast(fault):
            raise InputError(fault)
        yield


def starting_point(folder: Path, *, resume: bool, overwrite: bool) -> checkpoint.Checkpoint | None:
    """The checkpoint to go on from, or None to start at time 0. It changes no file. Collective."""
    present = COMM_WORLD.bcast([name for name in _OUTPUTS if (folder / name).exists()])
    if overwrite or not present:
        return None
    if not resume:
        raise InputError(
            f"{folder} already holds {', '.join(present)}; go on from it with --resume, "
            "replace it with --overwrite, or choose another folder with -o"
        )
    found = checkpoint.latest(folder / CHECKPOINTS, COMM_WORLD)
    if found is None:
        # A run that died before its first checkpoint has nothing to lose.
        if _recorded_status(folder) != "starting":
            raise InputError(
                f"{folder} has no checkpoint to resume from; replace it with --overwrite"
            )
        return None
    records.check_lengths(folder, found.notes["marks"])
    return found


def clear(folder: Path) -> None:
    """Remove what a run writes, the checkpoints first, and nothing else."""
    for frame in (folder / "fields").glob("fields_*vtu"):
        frame.unlink()
    shutil.rmtree(folder / CHECKPOINTS / "draft", ignore_errors=True)
    checkpoint.discard_after(folder / CHECKPOINTS, -1)
    for name in _OUTPUTS:
        if (folder / name).is_file():
            (folder / name).unlink()


def _recorded_status(folder: Path) -> str | None:
    try:
        return json.loads((folder / RUN_JSON).read_text(encoding="utf-8"))["status"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
