"""Which reader a file needs."""

import re
from importlib import import_module
from pathlib import Path

from zener.errors import InputError
from zener.mesh.contents import Contents
from zener.mesh.formats.files import PARTITIONED, check_file

# Each reader is imported on first use, for some bring large libraries.
_READERS = {
    suffix: reader
    for reader, suffixes in {
        "msh.read": ".msh .msh2 .msh4 .gmsh",
        "decks.abaqus.read": ".inp",
        "decks.nastran.read": ".bdf .nas .fem .dat .blk .bulk",
        "exodus.read": ".e .exo .ex2 .exii .g .gen",
        "med.read": ".med .rmed .mmed",
        "medit.read": ".mesh .meshb",
        "vtk.read_vtk": ".vtk",
        "vtk.read_vtu": ".vtu",
        "xdmf.read": ".xdmf .xmf",
    }.items()
    for suffix in suffixes.split()
}
_FORMATS = (
    "Gmsh (.msh), Abaqus (.inp), Nastran (.bdf), Exodus (.e), MED (.med), Medit (.mesh), "
    "VTK (.vtk, .vtu) and XDMF (.xdmf)"
)
_REFUSALS = {
    r"\.(geo|step|stp|iges|igs|brep|stl)$": (
        "it is a geometry, and not a mesh of the solid; run `gmsh -2` or `gmsh -3` on it"
    ),
    r"\.pvtu$|\.(e|exo|g|gen|par)\.\d+\.\d+$": PARTITIONED,
    r"\.(unv|cgns|su2|vol|xml|ugrid|vtp|vts|vtr|ele|node|cdb|f3grid|mdpa|ply|obj|off)$": (
        f"its format is not one of {_FORMATS}; convert it with Gmsh, ParaView or `meshio convert`"
    ),
}


def is_mesh_file(path: Path) -> bool:
    """Whether the file is meant as a mesh, by its name or its first bytes."""
    return bool(_reader(path) or _refusal(path))


def read_contents(path: Path) -> Contents:
    """Read the file with the reader that its first bytes or its suffix call for."""
    check_file(path)
    reader = _reader(path)
    if not reader:
        unknown = f"it is not a mesh that zener knows; it reads {_FORMATS}"
        raise InputError(_refusal(path) or unknown)
    module, function = reader.rsplit(".", 1)
    read = getattr(import_module(f"{__package__}.{module}"), function)
    try:
        return read(path)
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # on what it does not expect, a library may raise anything
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"zener cannot read it{cause and f' ({cause})'}; it may be truncated, but if the "
            "program that wrote it can open it, save it in another format"
        ) from error


def _reader(path: Path) -> str | None:
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(10_000).replace(b"\0", b"")  # which makes UTF-16 legible
        if re.search(rb"\$MeshFormat\s+\d", start):
            return _READERS[".msh"]
    return _READERS.get(path.suffix.lower())


def _refusal(path: Path) -> str | None:
    reasons = (why for pattern, why in _REFUSALS.items() if re.search(pattern, path.name.lower()))
    return next(reasons, None)
