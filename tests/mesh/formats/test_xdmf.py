import h5py
import numpy as np
import pytest

from tests.mesh.samples import CUBE, MESHES, read, side, volume
from zener import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error")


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


def item(values, number="Int"):
    text, shape = " ".join(map(str, np.ravel(values))), " ".join(map(str, np.shape(values)))
    return f'<DataItem Dimensions="{shape}" NumberType="{number}" Format="XML">{text}</DataItem>'


POINTS = np.array([[0, 0], [2, 0], [2, 1], [0, 1], [9, 9]])
GEOMETRY = f'<Geometry GeometryType="XY">{item(POINTS, "Float")}</Geometry>'


def grid(kind, cells, more=GEOMETRY, name="mesh", options=""):
    topology = f'<Topology TopologyType="{kind}" {options}>{item(cells)}</Topology>'
    return f'<Grid Name="{name}">{topology}{more}</Grid>'


def tags(name, values):
    return f'<Attribute Name="{name}" Center="Cell">{item(values)}</Attribute>'


def xdmf(folder, *grids, **options):
    text = f'<Xdmf Version="3"><Domain>{"".join(grids)}</Domain></Xdmf>'
    return read(folder / "a.xdmf", text, **options)


def test_two_grids_of_facets_with_one_number_stay_apart():
    with pytest.warns(Notice, match="clamped, loaded have numbers in common"):
        source = read(MESHES / "xdmf_two_facet_tags.xdmf")
    assert side(source, "clamped") == side(source, 1) == [1, 0, 0.5]
    assert side(source, "loaded") == [1, 2, 0.5]


def test_two_grids_of_cells_with_the_same_numbers_stay_apart(tmp_path):
    cells = [[0, 1, 2], [0, 2, 3]]
    more = [grid("Triangle", cells, tags(n, v)) for n, v in (("rock", [1, 2]), ("zone", [1, 1]))]
    with pytest.warns(Notice, match="numbers in common"):
        source = xdmf(tmp_path, grid("Triangle", cells), *more)
    assert [volume(source, r) for r in (1, "rock=1", "rock=2", "zone")] == [1, 1, 1, 2]


def test_grids_of_facets_whose_arrays_have_one_name_go_by_their_own(tmp_path):
    ends = [grid("PolyLine", [e], tags("f", [1]), n) for n, e in (("a", [0, 1]), ("b", [1, 2]))]
    with pytest.warns(Notice, match="numbers in common"):
        source = xdmf(tmp_path, grid("Quadrilateral", [[0, 1, 2, 3]]), *ends)
    assert [side(source, name)[0] for name in "ab"] == [2, 1]


APART = "".join(item(column, "Float") for column in (*POINTS.T, [0] * 5))


@pytest.mark.parametrize(
    "text",
    [
        grid("Quadrilateral", [[1, 2, 3, 4]], options='BaseOffset="1"'),
        grid("Triangle", [0, 1, 2, 0, 2, 3]),
        grid("Mixed", [1, 1, 3, 36, 0, 1, 2, 4, 4, 4, 3, 3, 0, 2, 3]),
        grid("Quadrilateral", [[0, 1, 2, 3]], f'<Geometry Type="X_Y_Z">{APART}</Geometry>'),
        f'<Grid CollectionType="Temporal"><Time/>{grid("Polygon", [[0, 1, 2, 3]])}</Grid>',
    ],
    ids=["offset", "flat", "mixed", "columns", "series"],
)
def test_every_layout_gives_the_same_rectangle(text, tmp_path):
    assert volume(xdmf(tmp_path, text, curved=False)) == 2


def test_binary_data_beside_the_file(tmp_path):
    (tmp_path / "x.bin").write_bytes(b"head" + POINTS.astype(">f8").tobytes())
    options = 'Dimensions="5 2" Format="Binary" Precision="8" Endian="Big" Seek="4"'
    geometry = f'<Geometry Type="XY"><DataItem {options}>x.bin</DataItem></Geometry>'
    assert volume(xdmf(tmp_path, grid("Triangle", [[0, 1, 2]], geometry))) == 1


def test_what_is_not_read_is_named(tmp_path):
    with pytest.warns(UserWarning, match="1 <Set> elements"):
        xdmf(tmp_path, grid("Triangle", [[0, 1, 2]], f"{GEOMETRY}<Set>{item([0])}</Set>"))
    with pytest.raises(InputError, match=r"\(polyline\), of 3 nodes"):
        xdmf(tmp_path, grid("Triangle", [[0, 1, 2]]), grid("PolyLine", [[0, 1, 2]], ""))
