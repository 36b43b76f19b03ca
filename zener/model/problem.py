"""The initial-boundary value problem ρ u'' - div σ = f for a viscoelastic solid."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from firedrake import MeshGeometry
from numpy.typing import NDArray

from zener.errors import InputError, blame, positive
from zener.mesh import parts
from zener.mesh.geometry import spelled
from zener.mesh.maps import CellMaps, lattice
from zener.mesh.parts import Region, total
from zener.model.conditions import Condition, Source, SurfaceLoad
from zener.model.expressions import Data
from zener.model.materials import Material
from zener.model.temperature import Temperature

Materials = Material | Mapping[Region, Material] | Sequence[tuple[Region, Material]]

PLANES = ("strain", "stress", "axisymmetric")
ON_THE_AXIS = 1e-6  # of the largest radius, to allow for the rounding in a mesh file


@dataclass(frozen=True, eq=False)
class Problem:
    """A solid, what holds and loads it, and how it starts.

    Loads and initial data are numbers, UFL expressions or Firedrake functions. A load may also be a
    function of a symbolic time that returns those.

    Args:
        mesh: A Firedrake mesh of triangles or tetrahedra, which may be curved.
        materials: One material, or a mapping (or a list of pairs) from regions to materials. A
            region is a name, a number, a tuple of those, or a UFL condition that is tested at cell
            centres. One that cuts cells gives a warning.
        boundaries: Supports and loads, such as `Displacement` and `Pressure`. Other sides are free.
        body_force: A force per unit volume.
        point_forces: A list of `PointForce` and `PointMoment`.
        initial_displacement, initial_velocity: Vectors, which are zero by default.
        initial_stress: By default, the instantaneous response D ε(`initial_displacement`).
        interface_stress: A tensor whose jumps in traction between materials are imposed on σ, as in
            the paper's Table 3.
        prestress: A stress that adds to the initial one, and never relaxes.
        plane: In 2D, "strain", "stress" or "axisymmetric". In axisymmetry x is the radius, y runs
            along the axis, and σ_zz is the hoop stress.
        thickness: Of a plane solid. Total and point forces, reactions and energies are for this
            thickness, or in axisymmetry for the whole circle.
        temperature: Acts on the materials that have an expansion or a shift. If it differs from its
            reference at time 0, it acts at once.

    Raises:
        InputError: If a cell does not have exactly one material, a name is not in the mesh, a
            material does not suit the geometry, or an axisymmetric mesh crosses the axis.
    """

    mesh: MeshGeometry
    materials: Materials
    boundaries: Sequence[Condition] = ()
    _: KW_ONLY
    body_force: Data = None
    point_forces: Sequence[Source] = ()
    initial_displacement: Data = None
    initial_velocity: Data = None
    initial_stress: Data = None
    interface_stress: Data = None
    prestress: Data = None
    plane: str = "strain"
    thickness: float = 1.0
    temperature: Temperature | None = None

    def __post_init__(self) -> None:
        parts.check_mesh(self.mesh)
        self._check_plane()
        parts.intent(self.mesh).compare(self.plane, self.thickness)
        for number, (_, material) in enumerate(self.regions, 1):
            with blame(f"material {number}"):
                material.check(self.dimension, self.plane)
        self._check_temperature()
        self.material_of_cell  # noqa: B018  (computing it checks the regions)
        if not _is_list_of(self.boundaries, Condition):
            raise InputError(f"boundaries must be a list of conditions, got {self.boundaries!r}")
        if not _is_list_of(self.point_forces, Source):
            raise InputError(
                "point_forces must be a list of PointForce or PointMoment, "
                f"got {self.point_forces!r}"
            )
        for condition in self.boundaries:
            is_support = not isinstance(condition, SurfaceLoad)
            parts.boundary_facets(self.mesh, condition.on, whole=is_support)

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.mesh.geometric_dimension

    @property
    def axisymmetric(self) -> bool:
        """Whether the mesh is a section of a solid of revolution."""
        return self.plane == "axisymmetric"

    @property
    def extent(self) -> float:
        """The thickness, or 2π in axisymmetry. The equations are for one unit of it."""
        return 2 * math.pi if self.axisymmetric else self.thickness

    @cached_property
    def regions(self) -> list[tuple[Region, Material]]:
        """`materials` as a list of pairs."""
        given = self.materials
        if isinstance(given, Material):
            return [(None, given)]
        pairs = list(given.items()) if isinstance(given, Mapping) else given
        if not (
            _is_list_of(pairs, tuple)
            and all(len(pair) == 2 and isinstance(pair[1], Material) for pair in pairs)
        ):
            raise InputError(f"materials must be a Material or map regions to them, got {given!r}")
        return list(pairs)

    @cached_property
    def material_of_cell(self) -> NDArray[np.intp]:
        """For each of this rank's cells, its position in `regions`."""
        owner = np.full(self.mesh.cell_set.size, -1)
        for index, (region, _) in enumerate(self.regions):
            inside = parts.region_cells(self.mesh, region)
            shared = inside & (owner >= 0)
            if total(self.mesh, shared):
                other = self.mesh.comm.allreduce(int(owner[shared].max(initial=-1)), max)
                self._refuse(shared, f"both material {other + 1} and material {index + 1}")
            owner[inside] = index
        if total(self.mesh, owner < 0):
            self._refuse(owner < 0, "no material")
        return owner

    def _check_plane(self) -> None:
        if self.plane not in PLANES:
            raise InputError(f"plane must be one of {', '.join(PLANES)}, got {self.plane!r}")
        object.__setattr__(self, "thickness", positive("thickness", self.thickness))
        if self.dimension == 3 and (self.plane != "strain" or self.thickness != 1):
            raise InputError("plane and thickness are for a 2D mesh, but this one is 3D")
        if not self.axisymmetric:
            return
        if self.thickness != 1:
            raise InputError("an axisymmetric solid has no thickness: it is the whole circle")
        maps, comm = CellMaps(self.mesh), self.mesh.comm
        points = maps.points(np.arange(len(maps.curved)), lattice(2, 2 * maps.degree))
        nearest = min(comm.allgather(min(points.reshape(-1, 2).tolist())))
        if nearest[0] < -ON_THE_AXIS * comm.allreduce(np.abs(points[..., 0]).max(), max):
            raise InputError(
                f"the mesh crosses the axis, and reaches {spelled(np.array(nearest))}. In "
                "axisymmetry x is the radius and y is the axis, so mesh only the half with x >= 0"
            )

    def _check_temperature(self) -> None:
        given, materials = self.temperature, [material for _, material in self.regions]
        if not isinstance(given, Temperature | None):
            raise InputError(f"temperature must be a zener.Temperature, got {given!r}")
        for number, material in enumerate(materials, 1):
            if not given and (material.expands or material.shift):
                what = "a shift" if material.shift else "an expansion"
                message = f"material {number} has {what}, which does nothing without a temperature"
                warnings.warn(message, stacklevel=4)
            if given and material.expands and given.reference is None:
                raise InputError(
                    f"the expansion of material {number} needs the temperature's reference, at "
                    "which there is no thermal strain"
                )
        if given and not any(m.expands or (m.shift and m.arms) for m in materials):
            warnings.warn(
                "the temperature does nothing, as no material has an expansion, or relaxes and has "
                "a shift",
                stacklevel=4,
            )

    def _refuse(self, cells: NDArray[np.bool_], fault: str) -> None:
        corners = parts.cell_vertices(self.mesh)[cells][:1]
        centre = self.mesh.comm.allreduce(corners.mean(axis=1).tolist())[0]
        raise InputError(
            f"every cell needs exactly one material, but {total(self.mesh, cells)} have {fault}, "
            f"such as the one at ({', '.join(f'{x:.6g}' for x in centre)})"
        )


def _is_list_of(items: object, kind: object) -> bool:
    return isinstance(items, list | tuple) and all(isinstance(i, kind) for i in items)  # type: ignore[arg-type]
