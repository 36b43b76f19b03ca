"""Checkpoints: a folder for each, with a manifest and one NumPy archive for each rank.

A folder gets its final name only when all of it is on the disk, and the one before it is kept.
"""

import json
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from zener import atomic
from zener.errors import InputError
from zener.schemes.storage import Part
from zener.simulation import Simulation

FORMAT = 3
_KEPT = 2


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint's manifest. `notes` is whatever its writer needs to go on."""

    folder: Path
    progress: dict[str, Any]
    parts: int
    notes: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `Simulation` that a resumed run must keep."""
        if "scheme" in self.progress:
            # Only a scheme that zener has chosen takes substeps, and it will choose alike again.
            scheme = None if self.progress.get("substeps") else self.progress["scheme"]
            return {"scheme": scheme, "points": self.progress["points"]}
        return {"scheme": self.notes["physics"]["method"]["scheme"], "points": "cell"}  # format 1

    def load(self, simulation: Simulation) -> None:
        """Put `simulation` where the checkpoint was taken."""
        simulation.restore(self.progress, self._parts())

    def _parts(self) -> Iterator[Part]:
        for number in range(self.parts):
            with np.load(self.folder / f"part-{number}.npz") as part:
                yield part


def save(root: Path, simulation: Simulation, notes: dict[str, Any]) -> None:
    """Add a checkpoint of the current step under `root`. Collective."""
    comm = simulation.problem.mesh.comm
    progress, part = simulation.capture()
    draft, final = root / "draft", root / f"step-{simulation.step:09d}"
    if comm.rank == 0:
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
    comm.barrier()
    np.savez(draft / f"part-{comm.rank}.npz", allow_pickle=False, **part)
    atomic.sync(draft / f"part-{comm.rank}.npz")
    comm.barrier()
    if comm.rank == 0:
        manifest = {"format": FORMAT, "progress": progress, "parts": comm.size, "notes": notes}
        atomic.write_text(draft / "manifest.json", json.dumps(manifest))
        atomic.sync(draft)
        draft.rename(final)
        atomic.sync(root)
        for old in _folders(root)[_KEPT:]:
            shutil.rmtree(old)


def latest(root: Path, comm: MPI.Comm) -> Checkpoint | None:
    """The newest checkpoint that is whole, or None if there has never been one. Collective."""
    folders = comm.bcast(_folders(root))
    for folder in folders:
        checkpoint, fault = None, ""
        try:
            checkpoint = _open_and_verify(folder, comm)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            fault = f"{type(error).__name__}: {error}"
        if not (fault := max(comm.allgather(fault))):
            return checkpoint
        warnings.warn(f"the checkpoint {folder} is damaged ({fault})", stacklevel=2)
    if folders:
        raise InputError(f"every checkpoint in {root} is damaged; start again with --overwrite")
    return None


def began_straight(root: Path) -> bool:
    """Whether there is a checkpoint, and its mesh has no curved cell."""
    for folder in _folders(root):
        with suppress(OSError, ValueError, LookupError, TypeError):  # `latest` reports these
            manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
            return not manifest["notes"]["physics"]["mesh"].get("curved")
    return False


def discard_after(root: Path, step: int) -> None:
    """Remove the damaged checkpoints that are newer than the one a run goes on from."""
    for folder in _folders(root):
        if int(folder.name.removeprefix("step-")) > step:
            shutil.rmtree(folder)


def _folders(root: Path) -> list[Path]:
    """The folders of the checkpoints, newest first."""
    found = [path for path in root.glob("step-*") if path.name.removeprefix("step-").isdecimal()]
    return sorted(found, key=lambda path: -int(path.name.removeprefix("step-")))


def _open_and_verify(folder: Path, comm: MPI.Comm) -> Checkpoint:
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    if manifest["format"] > FORMAT:
        raise InputError(f"{folder} has format {manifest['format']}, which needs a newer zener")
    for number in range(comm.rank, manifest["parts"], comm.size):
        with zipfile.ZipFile(folder / f"part-{number}.npz") as archive:
            if archive.testzip():
                raise zipfile.BadZipFile(f"part {number} fails its checksum")
    progress = manifest["progress"] | {"step": int(manifest["progress"]["step"])}
    return Checkpoint(folder, progress, manifest["parts"], manifest["notes"])
