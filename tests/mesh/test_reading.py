"""The same body in every format, as Gmsh and meshio write it."""

import re
import warnings
from contextlib import suppress

import meshio
import numpy as np
import pandas as pd
import pytest
from firedrake import SpatialCoordinate

from tests.conftest import ROOT, python
from tests.mesh.samples import bar, make, read, side, volume
from zener import (
    Displacement,
    InputError,
    Material,
    Problem,
    Simulation,
    Stiffness,
    read_mesh,
)
from zener.mesh.reading import is_mesh_file

PHYSICAL = {"SaveElementTagType": 2}
BY_GMSH = {
    "a.msh": {},
    "a.inp": {"SaveGroupsOfNodes": 1},
    "free.bdf": PHYSICAL | {"BdfFieldFormat": 0},
    "small.bdf": PHYSICAL | {"BdfFieldFormat": 1},
    "large.bdf": PHYSICAL | {"BdfFieldFormat": 2},
    "a.med": {},
    "a.mesh": PHYSICAL,
    "a.vtk": {},
    "binary.vtk": {"Binary": 1},
}
BY_MESHIO = {
    "m.vtk": {},
    "text.vtk": {"binary": False},
    "m.vtu": {},
    "text.vtu": {"binary": False},
    "m.xdmf": {},
    "text.xdmf": {"data_format": "XML"},
    "m.mesh": {},
    "m.meshb": {},
    "m.bdf": {},
    "m.inp": {},
    "m.med": {},
}
FILES = [*BY_GMSH, *BY_MESHIO]


def write(folder, name, d, recombine, **options):
    """The file, and what it calls the two regions and the two ends."""
    numbers, names = (1, 2, 3, 4), ("soft", "hard", "wall", "tip")
    if name in BY_GMSH:
        make(folder, bar(d, recombine), name, **BY_GMSH[name], **options)
    else:
        whole = meshio.gmsh.read(make(folder, bar(d, recombine), MshFileVersion=2.2, **options))
        mesh, tags = meshio.Mesh(whole.points, whole.cells), whole.cell_data["gmsh:physical"]
        if name == "m.inp":
            mesh.cell_sets = {
                n: [np.flatnonzero(t == k) for t in tags] for k, n in enumerate(names, 1)
            }
        elif name == "m.med":
            mesh.cell_data["cell_tags"] = [-t for t in tags]
            mesh.cell_tags = {-k: [n] for k, n in enumerate(names, 1)}
        else:
            mesh.cell_data["nastran:ref" if name == "m.bdf" else "gmsh:physical"] = tags
        meshio.write(folder / name, mesh, **BY_MESHIO[name])
    return folder / name, names if name.endswith(("msh", "inp", "med")) else numbers


@pytest.mark.parametrize("recombine", [False, True], ids=["simplices", "boxes"])
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", FILES)
def test_every_format_has_the_same_regions_and_boundaries(name, d, recombine, tmp_path, capfd):
    path, (soft, hard, wall, tip) = write(tmp_path, name, d, recombine)
    capfd.readouterr()
    with warnings.catch_warnings(record=True) as caught:
        source = read(path, scale=2)
    assert not caught
    assert capfd.readouterr() == ("", "")
    assert is_mesh_file(path)
    assert [volume(source, r) / 2**d for r in (None, soft, hard)] == pytest.approx([3, 1, 2])
    assert side(source, wall) == pytest.approx([2 ** (d - 1), 0, 1, 1][: d + 1])
    assert side(source, tip) == pytest.approx([2 ** (d - 1), 6, 1, 1][: d + 1])


@pytest.mark.parametrize(
    "name", ["a.inp", "free.bdf", "a.med", "a.mesh", "a.vtk", "m.inp", "m.bdf"]
)
def test_every_format_has_cells_of_second_order(name, tmp_path):
    path, (_, hard, _, tip) = write(
        tmp_path, name, 3, True, ElementOrder=2, SecondOrderIncomplete=1
    )
    source = read(path)
    assert source.second_order
    assert not source.bulges
    assert [volume(source, hard), *side(source, tip)] == pytest.approx([2, 1, 3, 0.5, 0.5])


@pytest.mark.slow
@pytest.mark.parametrize("recombine", [False, True], ids=["tetrahedra", "hexahedra"])
@pytest.mark.parametrize(
    "name", ["a.msh", "a.inp", "small.bdf", "a.med", "a.mesh", "a.vtk", "m.vtu", "m.xdmf"]
)
def test_every_format_gives_the_stress_of_two_springs_in_series(name, recombine, tmp_path):
    path, (soft, hard, wall, tip) = write(tmp_path, name, 3, recombine)
    mesh = read_mesh(path)
    x = SpatialCoordinate(mesh)[0]
    pull = [[1, 0, 0], [0, 0, 0], [0, 0, 0]]
    stretch = ((3 * x - abs(x - 1) + 1) / 4, 0, 0)  # a strain of 1, and then of 1/2
    solids = {r: Material(1, Stiffness.from_young_poisson(e, 0)) for r, e in ((soft, 1), (hard, 2))}
    ends = [Displacement(wall), Displacement(tip, (2, 0, 0))]
    problem = Problem(mesh, solids, ends, initial_displacement=stretch, initial_stress=pull)
    state = Simulation(problem, time_step=1, end_time=2, receivers=[(2, 0.3, 0.6)]).run()
    assert state.receivers.displacement[0] == pytest.approx([1.5, 0, 0], abs=1e-9)
    assert state.receivers.stress[0] == pytest.approx(np.array(pull), abs=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(  # VTK starts a process for each of the cuts
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (".vt" in name)) for name in FILES]
)
def test_a_cut_file_is_never_taken_for_less_of_the_solid(name, tmp_path, capfd):
    path, _ = write(tmp_path, name, 3, True)
    data, random = path.read_bytes(), np.random.default_rng(1)
    capfd.readouterr()
    # A cut where the cells or their types are listed is the likeliest to leave a whole mesh.
    heads = [found.end() for found in re.finditer(rb"\*ELEM|CELL_TYPES", data)]
    near_heads = [head + more for head in heads[-3:] for more in range(0, 72, 2)]
    for at in [*random.integers(len(data), size=12), *near_heads]:
        path.write_bytes(data[:at])
        with warnings.catch_warnings(record=True) as caught, suppress(InputError):
            warnings.simplefilter("always")
            whole = volume(read(path)) == pytest.approx(3)
            assert whole or any("truncated" in str(warning.message) for warning in caught)
        if path.suffix != ".med":  # the HDF5 library trusts its files
            path.write_bytes(data[:at] + random.bytes(1) + data[at + 1 :])
            with suppress(InputError):
                assert np.isfinite(read(path).vertices).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name", [*{f"a.{name.split('.')[1]}": 0 for name in FILES}, "a.e", "a.txt"]
)
@pytest.mark.parametrize("data", [b"", b"Dear colleague,\nthe mesh follows.\n", bytes(range(256))])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_what_is_no_mesh_is_refused_with_the_cause(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=rf"mesh .*{name}: .*(is not an? |empty|damaged)"):
        read(tmp_path / name)


def test_what_is_past_the_limits_is_refused_unread(tmp_path):
    with (tmp_path / "a.inp").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(InputError, match="limit of 2 GiB"):
        read(tmp_path / "a.inp")
    grid = (
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 999 999 999\n"
    )
    with pytest.raises(InputError, match="limit is 20,000,000 cells"):
        read(tmp_path / "a.vtk", grid)


@pytest.mark.parametrize(
    "option", [{"scale": 0}, {"scale": "mm"}, {"scale": 1e200}, {"merge": "no"}]
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(ROOT / "examples/plate.msh", **option)


def test_a_mesh_is_known_by_its_name_or_its_first_bytes(tmp_path):
    (tmp_path / "plate").write_bytes((ROOT / "examples/plate.msh").read_bytes())
    assert all(map(is_mesh_file, [tmp_path / "plate", tmp_path / "A.INP", tmp_path / "a.geo"]))
    assert not is_mesh_file(ROOT / "examples/plate.toml")


OVERLAPS = """
import sys, warnings, zener
from zener.mesh.parts import boundary_facets, region_cells, total
from zener.mesh.locate import onto_mesh
with warnings.catch_warnings(record=True) as caught:
    mesh = zener.read_mesh(sys.argv[1])
    moved = onto_mesh(mesh, (3.01, 0.5, 0.3), "A")
found = [total(mesh, region_cells(mesh, r)) for r in ("soft", "hard", "all")]
found += [total(mesh, boundary_facets(mesh, b)) for b in ("wall", "tip", "ends")]
found = mesh.comm.gather([*found, len(caught), *(round(x, 12) for x in moved)])
if found:
    print(found)
"""


@pytest.mark.slow
def test_every_rank_has_the_overlapping_groups_the_notices_and_the_moved_point(tmp_path):
    more = """
        Physical Volume("all") = Volume{:};
        Physical Surface("ends") = {Physical Surface{3}, Physical Surface{4}};
    """
    path = make(tmp_path, bar(3, True) + more, ElementOrder=3)
    expected = [48, 48, 96, 8, 8, 16, 2, 3.0, 0.5, 0.3]
    assert python("-c", OVERLAPS, path, ranks=3).stdout.strip() == str([expected] * 3)


CASE = """
mesh = { file = "a.inp" }
time = { end = END, step = 0.1 }
material = [
    { region = "soft", density = 1, young = 1, poisson = 0.3 },
    { region = "hard", density = 1, young = 2, poisson = 0.3 },
]
boundary = [{ on = "wall", displacement = [0, 0, 0] }, { on = "tip", traction = ["t", "t", 0] }]
receiver = [{ name = "A", at = [2.6, 0.3, 0.6] }]
"""


@pytest.mark.slow
def test_a_run_on_hexahedra_resumes_on_another_number_of_ranks(tmp_path):
    write(tmp_path, "a.inp", 3, True)

    def run(end, folder, *flags, ranks=1):
        (tmp_path / "case.toml").write_text(CASE.replace("END", end))
        python("-m", "zener", "run", "case.toml", "-o", folder, *flags, ranks=ranks, cwd=tmp_path)
        return pd.read_csv(tmp_path / folder / "receivers.csv").drop(columns="receiver")

    run("0.5", "parts")
    resumed, whole = run("1", "parts", "--resume", ranks=2), run("1", "whole")
    assert whole["ux"].iloc[-1] > 0.01
    assert resumed.to_numpy() == pytest.approx(whole.to_numpy(), abs=1e-10)
