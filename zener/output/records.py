"""What a run writes as it goes: its tables, and the frames of fields.pvd."""

import csv
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from firedrake import Function, MeshGeometry, VTKFile

from zener import atomic
from zener.errors import InputError, Notice
from zener.state import State

RECEIVERS, ENERGY, REACTIONS, FIELDS = "receivers.csv", "energy.csv", "reactions.csv", "fields.pvd"
PEAKS, RESPONSE, MODES = "peaks.csv", "response.csv", "modes.csv"
TABLES = (RECEIVERS, ENERGY, REACTIONS, PEAKS, RESPONSE, MODES)
# A run that an older zener began does not have these tables.
_NEWER_HEADERS = {REACTIONS: b"time,boundary,fx,fy", PEAKS: b"time,region,von_mises"}

_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    "nov(ember)?|dec(ember)?"
)
_NOT_TEXT = re.compile(
    rf"[^\w].*|\d.*|true|false|n/?a|nan|null|none|inf(inity)?|({_MONTHS})[ ./-]?\d+", re.IGNORECASE
)


def as_text(name: int | str) -> int | str:
    """`name`, after an apostrophe if a spreadsheet or pandas would not read it as text."""
    return f"'{name}" if isinstance(name, str) and _NOT_TEXT.fullmatch(name) else name


def stress_columns(stress: np.ndarray, d: int) -> tuple[list[str], np.ndarray]:
    """The names of a table's stresses, and their values from 3 x 3 tensors in the last axes."""
    pairs = [(i, i) for i in range(d)] + [(0, 1), (1, 2), (0, 2)][: 2 * d - 3] + [(2, 2)] * (d == 2)
    values = (stress + stress.mT)[..., *zip(*pairs, strict=True)] / 2
    return [f"s{'xyz'[i]}{'xyz'[j]}" for i, j in pairs], values


def check_lengths(folder: Path, lengths: Mapping[str, int]) -> None:
    """Refuse to resume if a file is shorter than the checkpoint says, or is not the run's own."""
    for name, length in lengths.items():
        path = folder / name
        size = len(_frames(path)) if name == FIELDS else path.stat().st_size if path.exists() else 0
        if size < length:
            raise InputError(f"{path} has lost part of what it held; start again with --overwrite")
    for name, header in _NEWER_HEADERS.items():
        path = folder / name
        unexpected = name not in lengths and path.exists()
        if unexpected and not header.startswith(path.read_bytes()[: len(header)]):
            raise InputError(
                f"the run would write over {path}, which is not its own; move that away"
            )


class Records:
    """Appends to the files. In a resumed run it first cuts them to the `lengths` of `sync`."""

    def __init__(
        self,
        folder: Path,
        mesh: MeshGeometry,
        state: State,
        *,
        receivers: Sequence[str],
        boundaries: Mapping[int | str, Any],
        regions: Sequence[int | str],
        field_names: Sequence[str],
        lengths: Mapping[str, int] | None,
    ) -> None:
        self._folder, self._writes = folder, mesh.comm.rank == 0
        self._receivers = [as_text(name) for name in receivers]
        self._boundaries = [(as_text(name), on) for name, on in boundaries.items()]
        self._regions = [as_text(name) for name in regions]
        self._field_names = list(dict.fromkeys(field_names))
        self._frame_count = lengths[FIELDS] if lengths else 0
        axes = "xyz"[: mesh.geometric_dimension]
        motion = [quantity + axis for quantity in "uv" for axis in axes]
        stresses, _ = stress_columns(np.zeros((3, 3)), len(axes))
        headers = {
            RECEIVERS: ["time", "receiver", *motion, *stresses, "von_mises"],
            ENERGY: ["time", *(field.name for field in fields(state.energy))],
            REACTIONS: ["time", "boundary", *(f"f{axis}" for axis in axes)],
            PEAKS: ["time", "region", "von_mises", *axes],
        }
        self._width = len(headers[RECEIVERS])
        if lengths and self._writes:  # A run keeps the columns that it began with.
            with (folder / RECEIVERS).open("rb") as file:
                self._width = file.readline().count(b",") + 1
        self._files = {}
        for name, header in headers.items() if self._writes else ():
            length = lengths.get(name) if lengths else None
            if length:
                os.truncate(folder / name, length)
            mode = "a" if length else "w"
            self._files[name] = (folder / name).open(mode, newline="", encoding="utf-8")
            self._append(name, [] if length else [header])
        if lengths and REACTIONS not in lengths and boundaries:
            message = f"the run began without {REACTIONS}, so that starts at t = {state.time:g}"
            warnings.warn(message, Notice, stacklevel=2)
            self._add_reactions(state)
        if lengths and PEAKS not in lengths:
            message = f"the run began without {PEAKS}, so that starts at the next frame"
            warnings.warn(message, Notice, stacklevel=2)
        if self._writes and self._frame_count:
            self._cut_frames()
        mesh.comm.barrier()
        if self._field_names:
            self._vtk = VTKFile(
                str(folder / FIELDS), mode="a" if self._frame_count else "w", comm=mesh.comm
            )

    def add_rows(self, state: State) -> None:
        """Append the reactions, the energies and the receivers' values of a step. Collective."""
        self._add_reactions(state)
        time, energy, values = _time(state), state.energy, state.receivers
        if not self._writes:
            return
        self._append(ENERGY, [[time, *(getattr(energy, field.name) for field in fields(energy))]])
        _, stress = stress_columns(values.stress_3d, values.displacement.shape[1])
        columns = values.displacement, values.velocity, stress, values.von_mises[:, None]
        rows = zip(self._receivers, np.hstack(columns).tolist(), strict=True)
        self._append(RECEIVERS, [[time, name, *row][: self._width] for name, row in rows])

    def add_frame(self, state: State) -> None:
        """Append the peaks and the fields of a step. Collective."""
        peaks = zip(self._regions, state.peaks, strict=True)
        self._append(PEAKS, [[_time(state), name, p.von_mises, *p.at] for name, p in peaks])
        if self._field_names:
            functions = [named_field(state, name) for name in self._field_names]
            self._vtk.write(*functions, time=state.time)
            self._frame_count += 1

    def sync(self) -> dict[str, int]:
        """Flush the files to disk. Returns their lengths in bytes, or for fields.pvd in frames."""
        lengths = {FIELDS: self._frame_count}
        for name, file in self._files.items():
            file.flush()
            os.fsync(file.fileno())
            lengths[name] = os.fstat(file.fileno()).st_size
        if self._writes and self._frame_count:
            atomic.sync(self._folder / FIELDS)
        return lengths

    def close(self) -> None:
        """Close the tables."""
        for file in self._files.values():
            file.close()

    def _add_reactions(self, state: State) -> None:
        forces = [(name, state.reaction(on).tolist()) for name, on in self._boundaries]
        self._append(REACTIONS, [[_time(state), name, *force] for name, force in forces])

    def _append(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        if self._writes:
            csv.writer(self._files[name], lineterminator="\n").writerows(rows)

    def _cut_frames(self) -> None:
        path = self._folder / FIELDS
        head = path.read_text(errors="replace").partition("<DataSet")[0]
        frames = "".join(_frames(path)[: self._frame_count])
        atomic.write_text(path, f"{head}{frames}</Collection>\n</VTKFile>\n")
        for file in (self._folder / "fields").glob("fields_*vtu"):
            number = re.match(r"fields_(\d+)", file.name)
            if number and int(number[1]) >= self._frame_count and file.is_file():
                file.unlink()


def _time(state: State) -> str:
    return f"{state.time:.15g}"


def named_field(state: State, name: str, suffix: str = "") -> Function:
    """A field for ParaView. The stress is 3 x 3, or its σ_zz would be taken for zero."""
    function = state.stress_3d if name == "stress" else getattr(state, name)
    function.rename(name + suffix)
    return function


def _frames(path: Path) -> list[str]:
    text = path.read_text(errors="replace") if path.exists() else ""
    return re.findall(r"<DataSet [^>]*/>\n", text)
