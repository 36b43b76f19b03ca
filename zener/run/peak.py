"""The largest von Mises stress of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from firedrake import MeshGeometry

from zener.mesh.bending import warn_if_faceted
from zener.state import State


@dataclass
class PeakStress:
    """The peak so far, and the most `stored` energy of a step searched. Checkpoints keep it."""

    stress: float = -1.0
    description: str = "none"
    stored: float = 0.0
    at: Sequence[float] = ()

    def observe(self, state: State, regions: Sequence[int | str]) -> None:
        """Search this state for a higher peak. Collective."""
        self.stored = max(self.stored, state.energy.stored)
        for region, peak in zip(regions, state.peaks, strict=True):
            if peak.von_mises > (1 + 1e-7) * self.stress:
                where = f" in region {region!r}" * (len(regions) > 1)
                self.stress, self.at = peak.von_mises, peak.at
                self.description = f"{peak}{where}, at t = {state.time:g}"

    def describe(self, state: State, mesh: MeshGeometry, *, static: bool) -> str:
        """The line about the peak that a run prints at its end. Collective."""
        warn_if_faceted(mesh, [self.at] if self.at else [], "the peak stress")
        text = f"peak von Mises stress{'' if static else ' of the frames'}: {self.description}"
        if any(math.isnan(peak.von_mises) for peak in state.peaks):
            text += "; a matched layer has none, nor has a 3 x 3 voigt, which lacks szz"
        return text
