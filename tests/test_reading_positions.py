"""Cell positions and distances, in the formats of microscopy programs. Our samples are synthetic."""

import numpy as np
import pandas as pd
import pytest

from scbinfer.errors import InputError
from scbinfer.reading import Reading, read
from scbinfer.reading.distances import nearest_mate

POINTS = [(10, 20), (20, 20), (50, 60)]  # 10, 10 and 50 from their nearest mates


def lines(template, points=POINTS):
    return "".join(template.format(i=i, x=x, y=y) for i, (x, y) in enumerate(points, 1))


def cell_counter(*types, properties=""):
    marker = "<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY><MarkerZ>4</MarkerZ></Marker>\n"
    body = "".join(
        f"<Marker_Type><Type>{i}</Type>{lines(marker, p)}</Marker_Type>" for i, p in enumerate(types, 1)
    )
    root = f"<CellCounter_Marker_File>{properties}<Marker_Data>{body}</Marker_Data></CellCounter_Marker_File>"
    return '<?xml version="1.0"?>' + root


EXPORTS = {
    "imaris": "\r\nPosition\r\n ==== \r\nPosition X,Position Y,Position Z,Unit,Category,Time,ID,\r\n"
    + lines("{x},{y},7,um,Spot,1,{i},\r\n"),
    "imaris cells": "Cell Position X,Cell Position Y,Cell Position Z,Unit,ID\n" + lines("{x},{y},3,µm,{i}\n"),
    "fiji": " ,Area,Mean,X,Y,XM,YM\n"
    + lines("{i},5,90,{x},{y},0,0\n")
    + "Mean,5,90,26.7,33.3,0,0\nSD,0,0,20.8,23.1,0,0\n",
    "fiji with intensities": " ,Area,Mean,Min,Max,X,Y\n" + lines("{i},5,90,{i},255,{x},{y}\n"),
    "cell counter": cell_counter([], POINTS),
    "qupath": "Image\tName\tClassification\tCentroid X µm\tCentroid Y µm\tNucleus: Area\n"
    + lines("a.tif\tCell\tRFP\t{x}\t{y}\t30\n")
    + "a.tif\tCell\t\t11\t21\t30\n",
    "napari": "index,axis-0,axis-1\n" + lines("{i},{y},{x}\n"),
    "napari 3d": "index,axis-0,axis-1,axis-2\n" + lines("{i},2,{y},{x}\n"),
    "wrongly decoded": "Clone,Centroid X Âµm,Centroid Y Âµm\n" + lines("a,{x},{y}\n"),
    "cellprofiler": "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,Parent_Clone\n"
    + lines("1,{i},{x},{y},1\n")
    + "1,4,11,21,0\n1,5,12,22,0\n",
    "trackmate": "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    + "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n" * 2
    + ",,,(micron),(micron),(micron),(sec),\n"
    + lines("ID{i},{i},{i},{x},{y},0,0,0\n"),
    "units in headers": "Clone;X (µm);Y (µm)\n" + lines("a;{x},0;{y},0\n"),
}


def load(source, by=None, **settings):
    return read(source, Reading(**settings), max_row=3, time_unit=None, by=by)


def save(folder, content, name="cells.csv", encoding="utf-8"):
    (folder / name).write_bytes(content.encode(encoding))
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("program", EXPORTS)
def test_exports_need_a_cell_diameter_and_then_agree(tmp_path, program, encoding):
    path = save(tmp_path, EXPORTS[program], encoding=encoding)
    with pytest.raises(InputError, match=r"is in (µm|pixels).*--cell-diameter"):
        load(path)
    found = load(path, cell_diameter=10)
    assert found.kind == "positions"
    assert found.table.to_dict("list") == {
        "clone": [0] * 3,
        "x": [1, 2, 5],
        "y": [2, 2, 6],
        "distance": [1, 1, 5],
    }
    unnamed = program.startswith(("imaris", "fiji", "napari", "trackmate"))
    assert ["one clone" in assumption for assumption in found.assumptions] == [True] * unnamed


def test_marker_types_and_classes_in_each_image_are_clones(tmp_path):
    assert load(save(tmp_path, cell_counter(POINTS, [], POINTS)), cell_diameter=10).clones == 2
    rows = [lines(f"{image}\t{kind}\t{{x}}\t{{y}}\n") for image in "ab" for kind in ("RFP", "YFP")]
    found = load(
        save(tmp_path, "Image\tClass\tCentroid X px\tCentroid Y px\n" + "".join(rows)), cell_diameter=10
    )
    assert (found.clones, found.columns["clone"]) == (4, "Class")


@pytest.mark.parametrize(
    ("header", "template"),
    [
        (" ,Label,X,Y,Counter", "{i},@.tif:000{i}-0042,{x},{y},0"),
        ("Position X,Position Y,Unit,Original Image Name", "{x},{y},um,@"),
        ("ImageNumber,Location_Center_X,Location_Center_Y,Parent_Clone", "@,{x},{y},1"),
        ("File,Tip,Clone,x,y", "a,@,1,{x},{y}"),
    ],
)
def test_images_are_not_overlaid(tmp_path, header, template):
    content = header + "\n" + "".join(lines(template.replace("@", image) + "\n") for image in "12")
    assert load(save(tmp_path, content), cell_diameter=10).table["distance"].tolist() == [1, 1, 5] * 2


def test_clone_numbers_that_start_again_are_reported():
    frame = pd.DataFrame({"clone": [1, 1, 1, 2, 2, 2] * 2, "x": range(12), "y": 0})
    (assumption,) = load(frame).assumptions
    assert "--column image=" in assumption
    with pytest.raises(InputError, match="--column image=Ausschnitt"):
        load(frame.assign(Ausschnitt=[1] * 6 + [2] * 6))


@pytest.mark.parametrize("label", ["NA", "Negative", "unlabelled", "Tumor: Negative", "-1"])
def test_unlabelled_cells_are_not_a_clone(label):
    found = load(pd.DataFrame({"clone": ["a", "a", label, label], "x": range(4), "y": 0}))
    assert found.clones == 1
    assert "Left out 2 unclassified cells" in found.notes[0]


def test_one_label_typed_two_ways():
    found = load(pd.DataFrame({"clone": ["RFP", "rfp", "RFP"], "x": range(3), "y": 0}))
    assert (len(found.table), found.clones) == (3, 1)
    assert "taken as one" in found.assumptions[0]


def test_frames_are_not_overlaid():
    frame = pd.DataFrame({"clone": 1, "x": [0, 2, 0.1, 2.1], "y": 0, "FRAME": [0, 0, 1, 1]})
    with pytest.raises(InputError, match="'FRAME' holds 2 frames"):
        load(frame)
    assert load(frame, by="FRAME").table["distance"].tolist() == [2] * 4


@pytest.mark.parametrize(
    "content",
    [
        " ,X,Y,Counter,Slice\n1,10,20,0,1\n2,40,20,0,9\n",
        "Clone,Location_Center_X,Location_Center_Y,Location_Center_Z\na,10,20,1.5\na,40,20,9.5\n",
        "clone,axis-0,axis-1,axis-2\na,1,20,10\na,9,20,40\n",
        "clone,x,y,z\na,10.5,20,1\na,40.5,20,9\n",
        cell_counter([(10, 20), (40, 20)]).replace("Z>4", "Z>12", 1),
    ],
)
def test_slices_are_not_pixels(tmp_path, content):
    flat = load(save(tmp_path, content), cell_diameter=10)
    assert ("z" in flat.table, flat.table["distance"][0]) == (False, 3)
    assert "--z-step" in flat.assumptions[0]
    deep = load(save(tmp_path, content), cell_diameter=10, z_step=5)
    assert (np.ptp(deep.table["z"]), deep.table["distance"][0], deep.assumptions) == (4, 5, ())


CALIBRATION = "".join(
    f"<{a}_Calibration>{s}</{a}_Calibration>" for a, s in zip("XYZ", (0.5, 0.5, 5), strict=True)
)


@pytest.mark.parametrize(
    "content",
    [
        "clone,x,y,z\na,10,20,0.5\na,40,20,40.5\n",
        "clone,x (µm),y (µm),z (nm)\na,10,20,500\na,40,20,40500\n",
        "clone,Position X,Position Y,Position Z,Unit\na,10.5,20,1,um\na,40.5,20,41,um\n",
        cell_counter(
            [(20, 40), (80, 40)], properties=CALIBRATION + "<Calibration_Unit>micron</Calibration_Unit>"
        ).replace("Z>4", "Z>12", 1),
    ],
)
def test_depth_in_its_own_unit(tmp_path, content):
    found = load(save(tmp_path, content), cell_diameter=10)
    assert (np.ptp(found.table["z"]), found.table["distance"][0]) == pytest.approx((4, 5))
    assert found.assumptions == ()


def test_a_folder_has_a_file_for_each_clone(tmp_path):
    for name in ("imaris", "imaris cells"):
        save(tmp_path, EXPORTS[name], f"{name}.csv")
    for name in ("._imaris.csv", "stack.tif", "readme.txt"):
        save(tmp_path, "Imaged on Monday", name)
    found = load(tmp_path, cell_diameter=10)
    assert found.table["clone"].tolist() == [0, 0, 0, 1, 1, 1]
    assert found.table["distance"].tolist() == [1, 1, 5] * 2
    (assumption,) = found.assumptions
    assert "'readme.txt'" in assumption
    save(tmp_path, EXPORTS["napari"], "napari.csv")
    with pytest.raises(InputError, match="mixes units"):
        load(tmp_path, cell_diameter=10)


def test_a_folder_of_imaris_statistics_folders(tmp_path):
    for clone in "ab":
        (folder := tmp_path / f"{clone}_Statistics").mkdir()
        save(folder, EXPORTS["imaris"], f"{clone}_Position.csv")
        save(folder, "Volume,Unit\n1,um^3\n", f"{clone}_Volume.csv")
    found = load(tmp_path, cell_diameter=10)
    assert (found.clones, found.assumptions) == (2, ())


def test_an_id_beside_distances_is_not_taken_for_the_clone(tmp_path):
    found = load(save(tmp_path, "ID,distance\n1,1.5\n2,1.5\n3,2\n"))
    assert "--column clone=" in found.assumptions[0]
    assert "read as cell diameters" in found.notes[-1]


def test_a_folder_reports_the_problems_of_all_its_files(tmp_path):
    with pytest.raises(InputError, match="no file of cell positions"):
        load(tmp_path)
    for name in ("a.csv", "b.csv"):
        save(tmp_path, "x,y\n1,1\n2,two\n", name)
    with pytest.raises(InputError, match=r"a\.csv, line 3, column 'y'.*\nb\.csv, line 3"):
        load(tmp_path)


def test_repeated_points_and_single_cells():
    frame = pd.DataFrame(
        {"clone": list("aaaabcc"), "x": [0, 0, 0, 2, 0, 5, 5], "y": 0, "z": [1, 1, 9, 1, 1, 1, 1]}
    )
    found = load(frame)
    assert found.table["distance"].tolist() == [2, 8, 2]
    assert "Merged 2 points with a clone mate at the same x, y, z." in found.notes
    assert "Left out 2 clones of a single cell." in found.notes
    with pytest.raises(InputError, match="no clone of two or more"):
        load(frame[4:])


@pytest.mark.parametrize("column", ["genotype", "time"])
def test_a_clone_name_shared_between_conditions_is_reported(column):
    frame = pd.DataFrame({"clone": 1, "x": [0, 2, 1, 3], "y": 0, column: [7, 7, 8, 8]})
    if column == "time":
        assert "--by" in load(frame).assumptions[0]
    else:
        with pytest.raises(InputError, match="--by genotype"):
            load(frame)
    apart = load(frame, by=column)
    assert (apart.table["distance"].tolist(), apart.assumptions) == ([2] * 4, ())


@pytest.mark.parametrize("scale", [0.01, 12])
def test_distances_that_are_not_in_cell_diameters(scale):
    frame = pd.DataFrame({"clone": [1, 1, 2], "distance": np.array([1, 1, 3]) * scale})
    with pytest.raises(InputError, match="cell_diameter"):
        load(frame)
    assert "--cell-diameter" in load(frame, cell_diameter=1).assumptions[0]
    found = load(frame, cell_diameter=scale)
    assert (found.kind, found.clones, found.assumptions) == ("distances", 2, ())
    assert found.table["distance"].tolist() == pytest.approx([1, 1, 3])


def test_nearest_mate_agrees_with_every_pair():
    rng = np.random.default_rng(0)
    clone, z = rng.integers(80, size=200), rng.normal(size=200) + 1j * rng.normal(size=200)
    mates = (clone[:, None] == clone) & ~np.eye(200, dtype=bool)
    expected = np.where(mates, abs(z[:, None] - z), np.inf).min(axis=1)
    assert np.isinf(expected).any()
    np.testing.assert_allclose(nearest_mate(clone, z.real, z.imag), expected)


def test_distances_survive_shifting_rotating_and_rescaling():
    rng = np.random.default_rng(1)
    clone, z = rng.integers(10, size=100), rng.uniform(0, 10, 100) + 1j * rng.uniform(0, 10, 100)
    moved = 7.5 * z * np.exp(0.7j) + (5000 - 300j)
    plain = load(pd.DataFrame({"clone": clone, "x": z.real, "y": z.imag}))
    scaled = load(pd.DataFrame({"clone": clone, "x": moved.real, "y": moved.imag}), cell_diameter=7.5)
    np.testing.assert_allclose(np.sort(scaled.table["distance"]), np.sort(plain.table["distance"]))
