"""How a mesh is meant to be solved, as far as its file says."""

import math
import warnings
from dataclasses import dataclass

from zener.errors import Notice

_PLANES = {"plane strain": "strain", "axisymmetric": "axisymmetric"}
_PLANES |= dict.fromkeys(("plane stress", "shells", "membranes"), "stress")


@dataclass(frozen=True)
class Intent:
    """The `kinds` and `thickness` of a file's 2D elements; `straight` if curved=False was set."""

    kinds: tuple[str, ...] = ()
    thickness: float | None = None
    straight: bool = False

    def compare(self, plane: str = "strain", thickness: float = 1.0) -> None:
        """Warn if a problem with this plane and thickness is not the one the file describes."""
        solved = "in axisymmetry" if plane == "axisymmetric" else f"in plane {plane}"
        for kind in self.kinds:
            if (meant := _PLANES.get(kind)) != plane:
                remedy = f'set mesh.plane = "{meant}" (in Python, `plane` of the Problem)'
                warnings.warn(
                    f"the mesh file has elements that are {kind}, but it is solved {solved}, which "
                    f"gives another answer; {remedy if meant else 'zener has no such elements'}",
                    stacklevel=2,
                )
        agrees = math.isclose(self.thickness or thickness, thickness, rel_tol=1e-5)
        if plane != "axisymmetric" and not agrees:
            warnings.warn(
                f"the sections of the mesh file are {self.thickness:g} thick, but total forces, "
                f"reactions and energies are for a thickness of {thickness:g}; set mesh.thickness "
                "(in Python, `thickness` of the Problem)",
                Notice,
                stacklevel=2,
            )
