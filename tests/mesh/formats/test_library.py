"""Ordinary files on which meshio alone fails."""

import h5py
import meshio
import numpy as np
import pytest
from vtkmodules.vtkCommonDataModel import VTK_QUADRATIC_PYRAMID, VTK_QUADRATIC_WEDGE, VTK_VOXEL
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter

from tests.mesh.samples import CUBE, bar, make, read, side, volume
from zener import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*taken by their corners")


def piece(nodes, kind):
    def array(name, values, more=""):
        number, text = "Int32" if name else "Float64", " ".join(map(str, np.ravel(values)))
        return f'<DataArray type="{number}" Name="{name}" format="ascii" {more}>{text}</DataArray>'

    return f"""<Piece NumberOfPoints="8" NumberOfCells="1">
        <Points>{array("", CUBE, 'NumberOfComponents="3"')}</Points>
        <Cells>{array("connectivity", nodes)}
        {array("offsets", len(nodes))}{array("types", kind)}</Cells>
        <CellData>{array("colour", 3)}{array("MaterialIDs", 7)}</CellData></Piece>"""


def vtu(*pieces):
    grid = f"<UnstructuredGrid>{''.join(pieces)}</UnstructuredGrid>"
    return f'<VTKFile type="UnstructuredGrid" version="2.2">{grid}</VTKFile>'


@pytest.mark.parametrize(
    ("nodes", "kind", "size"),
    [
        ([0, 1, 3, 2, 4, 5, 7, 6], VTK_VOXEL, 1),
        ([0, 1, 2, 4, 5, 6] + [7] * 9, VTK_QUADRATIC_WEDGE, 1 / 2),
        ([0, 1, 2, 3, 4] + [7] * 8, VTK_QUADRATIC_PYRAMID, 1 / 3),
    ],
)
def test_cells_that_meshio_lacks_and_several_arrays_of_tags(nodes, kind, size, tmp_path):
    source = read(tmp_path / "a.vtu", vtu(piece(nodes, kind)))
    assert [volume(source, 7), volume(source, "colour=3")] == pytest.approx([size, size])


def test_no_piece_or_cell_of_a_vtu_file_is_dropped(tmp_path):
    with pytest.raises(InputError, match="partitioned"):
        read(tmp_path / "a.vtu", vtu(piece(range(8), 12), piece(range(8), 12)))
    with pytest.raises(InputError, match=r"cells that cannot be read \(type 6\)"):
        read(tmp_path / "a.vtu", vtu(piece(range(8), 6)))
    (tmp_path / "a.pvtu").write_text('<Piece Source="a_0.vtu"/><Piece Source="a_1.vtu"/>')
    with pytest.raises(InputError, match="one part of a partitioned"):
        read(tmp_path / "a_0.vtu", vtu(piece(range(8), 12)))


def test_medit_with_comments_counts_in_line_and_other_keywords(tmp_path):
    text = """MeshVersionFormatted 1 Dimension 2 # by hand
        Vertices 3  0 0 1  1000000.1 0 1  0 2 0
        RequiredEdges 1 1
        Triangles 1  1 2 3 4
        End"""
    source = read(tmp_path / "a.mesh", text)
    assert volume(source, 4) == pytest.approx(1000000.1, rel=1e-14)
    assert side(source, 1)[0] == pytest.approx(1000000.1)
    with pytest.raises(InputError, match="the 2 Triangles that it claims"):
        read(tmp_path / "a.mesh", text.replace("Triangles 1", "Triangles 2"))


def test_xdmf_with_a_grid_for_each_set_of_tags_as_fenics_writes_it(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(x=CUBE[:4, :2], cells=[[0, 1, 2], [0, 2, 3]], second=[[0, 2, 3]])
        file.update(edge=[[1, 2]], five=[[5]])

    def item(name):
        return f'<DataItem Dimensions="1" Format="HDF">a.h5:/{name}</DataItem>'

    tags = "".join(
        f"""<Grid Name="{name}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
        <Topology TopologyType="{kind}">{item(name)}</Topology>
        <Attribute Name="{name}" Center="Cell">{item("five")}</Attribute></Grid>"""
        for name, kind in (("second", "triangle"), ("edge", "PolyLine"))
    )
    text = f"""<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
        <Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
        <Grid Name="mesh"><Topology TopologyType="Triangle">{item("cells")}</Topology>
        <Geometry GeometryType="XY">{item("x")}</Geometry></Grid>{tags}</Domain></Xdmf>"""
    source = read(tmp_path / "a.xdmf", text)
    assert [volume(source), volume(source, 5), *side(source, 5)] == [1, 0.5, 1, 1, 0.5]
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"a\.h5, which has its data, is missing"):
        read(tmp_path / "a.xdmf")


def test_binary_integers_as_vtk_itself_writes_them(tmp_path):
    reader, writer = vtkUnstructuredGridReader(), vtkUnstructuredGridWriter()
    reader.SetFileName(str(make(tmp_path, bar(3, True), "a.vtk")))
    writer.SetInputConnection(reader.GetOutputPort())
    writer.SetFileName(str(tmp_path / "b.vtk"))
    writer.SetFileTypeToBinary()
    writer.Write()
    assert volume(read(tmp_path / "b.vtk"), 2) == pytest.approx(2)


def test_the_names_of_sets_that_meshio_has_turned_into_tags(tmp_path):
    mesh = meshio.Mesh(CUBE[:4], [("triangle", [[0, 1, 2], [0, 2, 3]])])
    mesh.cell_sets, mesh.point_sets = {"low": [[0]], "high": [[1]]}, {"top": [2, 3]}
    meshio.write(tmp_path / "a.vtu", mesh)
    source = read(tmp_path / "a.vtu")
    assert [volume(source, "high"), *side(source, "top")] == [0.5, 1, 0.5, 1]


def test_med_groups_may_overlap_and_have_accents(tmp_path):
    more = 'Physical Volume("côté") = Volume{:};'
    source = read(make(tmp_path, bar(3, True) + more, "a.med", ElementOrder=2))
    assert [volume(source, r) for r in ("soft", "hard", "côté")] == pytest.approx([1, 2, 3])


def test_med_groups_of_nodes(tmp_path):
    mesh = meshio.Mesh(CUBE, [("hexahedron", [range(8)])], {"point_tags": [1, 1, 2, 2, 0, 0, 0, 0]})
    mesh.point_tags = {1: ["foot", "toe"], 2: ["foot"]}
    meshio.write(tmp_path / "a.med", mesh)
    assert side(read(tmp_path / "a.med"), "foot") == pytest.approx([1, 0.5, 0.5, 0])
