import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import VTK_QUADRATIC_PYRAMID, VTK_QUADRATIC_WEDGE, VTK_VOXEL
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from tests.mesh.samples import CUBE, MESHES, bar, make, read, side, volume
from zener import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error")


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
def test_less_usual_cells_and_several_arrays_of_tags(nodes, kind, size, tmp_path):
    source = read(tmp_path / "a.vtu", vtu(piece(nodes, kind)), curved=False)
    assert [volume(source, 7), volume(source, "colour=3")] == pytest.approx([size, size])


def test_no_piece_or_cell_of_a_vtu_file_is_dropped(tmp_path):
    with pytest.raises(InputError, match="partitioned"):
        read(tmp_path / "a.vtu", vtu(piece(range(8), 12), piece(range(8), 12)))
    with pytest.raises(InputError, match=r"cells that cannot be read \(type 6\)"):
        read(tmp_path / "a.vtu", vtu(piece(range(8), 6)))
    (tmp_path / "a.pvtu").write_text('<Piece Source="a_0.vtu"/><Piece Source="a_1.vtu"/>')
    with pytest.raises(InputError, match="one part of a partitioned"):
        read(tmp_path / "a_0.vtu", vtu(piece(range(8), 12)))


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


STRIP = """# vtk DataFile Version 3.0
Triangles of areas 1 and 2
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 4 float
0 0 0  2 0 0  0 1 0  6 0 0
CELLS 2 8
3 0 1 2  3 1 3 2
CELL_TYPES 2
5 5
CELL_DATA 2
SCALARS material int
LOOKUP_TABLE default
1 2
"""


def test_raw_data_with_five_arrays_of_cells():
    assert volume(read(MESHES / "vtu_raw_swapped.vtu"), 1) == pytest.approx(0.5)


def test_an_array_of_strings(tmp_path):
    assert volume(read(MESHES / "vtu_string_array.vtu")) == pytest.approx(2)
    source = read(tmp_path / "a.vtk", STRIP + "FIELD more 1\nname 1 2 string\nrock\nclay\n")
    assert volume(source, 2) == 2


def test_raw_data_compressed_with_lz4(tmp_path):
    reader, writer = vtkUnstructuredGridReader(), vtkXMLUnstructuredGridWriter()
    reader.ReadFromInputStringOn()
    reader.SetInputString(STRIP)
    reader.Update()
    for n in range(5):
        array = numpy_to_vtk(np.array([n, 9]), deep=True)
        array.SetName(f"a{n}")
        reader.GetOutput().GetCellData().AddArray(array)
    writer.SetInputData(reader.GetOutput())
    writer.SetFileName(str(tmp_path / "a.vtu"))
    writer.SetCompressorTypeToLZ4()
    writer.EncodeAppendedDataOff()
    writer.Write()
    source = read(tmp_path / "a.vtu")
    assert [volume(source, r) for r in (2, *(f"a{n}={n}" for n in range(5)))] == [2, *[1] * 5]


def test_polygonal_data(tmp_path):
    text = STRIP.replace("UNSTRUCTURED_GRID", "POLYDATA").replace("CELL_TYPES 2\n5 5\n", "")
    assert volume(read(tmp_path / "a.vtk", text.replace("CELLS", "POLYGONS")), 2) == 2


def test_hidden_cells_are_left_out(tmp_path):
    hidden = "FIELD more 1\nvtkGhostType 1 2 unsigned_char\n32 0\n"
    with pytest.warns(Notice, match="1 hidden"):
        assert volume(read(tmp_path / "a.vtk", STRIP + hidden)) == 2


def test_the_points_of_an_image_are_evenly_spaced_to_the_last_digit(tmp_path):
    image = "STRUCTURED_POINTS\nDIMENSIONS 8 2 1\nORIGIN 0.7 0 0\nSPACING 0.1 1 1\n"
    source = read(tmp_path / "a.vtk", STRIP[: STRIP.index("UNSTR")] + image)
    assert np.array_equal(source.vertices[:8, 0], np.linspace(0.7, 0.7 + 7 * 0.1, 8))


def test_liberties_that_vtk_itself_refuses(tmp_path):
    twice = STRIP + "CELL_DATA 2\nSCALARS colour int\nLOOKUP_TABLE default\n4 3\n"
    assert volume(read(tmp_path / "a.vtk", twice), "colour=3") == 2
    flat = vtu(piece(range(4), 9)).replace('Components="3"', 'Components="2"')
    flat = flat.replace(*(" ".join(map(str, x.ravel())) for x in (CUBE, CUBE[:, :2])))
    assert volume(read(tmp_path / "a.vtu", flat)) == 1


@pytest.mark.parametrize(
    "text",
    [STRIP.replace("CELLS 2", "CELLS 6200000"), STRIP.replace("3.0", "5.1"), STRIP[:-3]],
    ids=["count", "version", "cut"],
)
def test_a_file_on_which_vtk_fails_gives_an_error_and_prints_nothing(text, tmp_path, capfd):
    with pytest.raises(InputError, match=r"zener cannot read it \(.+\); it may be truncated"):
        read(tmp_path / "a.vtk", text)
    assert capfd.readouterr() == ("", "")
