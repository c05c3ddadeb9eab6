"""Clone sizes in each of their layouts. All data here are synthetic."""

import pytest

import scbinfer
from scbinfer.errors import InputError
from scbinfer.reading import Reading, read

SIZES = [[4, 1, 4, 3], [4, 2, 4, 1], [7, 1, 4, 2], [7, 2, 4, 2]]
LONG = "4,1,3\n4,2,1\n7,1,2\n7,2,2\n"
CLONES = [(time, size) for time, size, _, count in SIZES for _ in range(count)]


@pytest.fixture
def load(tmp_path):
    def load(content, by=None, **settings):
        (tmp_path / "lab.csv").write_text(content, encoding="utf-8")
        return read(tmp_path / "lab.csv", Reading(**settings), max_row=3, time_unit="day", by=by)

    return load


def lines(found):
    return found.table.to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("time,size,parts,count\n4,1,4,3\n4,2,4,1\n7,1,4,2\n7,2,4,2\n", None),
        ("time,size,count\n" + LONG, 4),
        ("Day,Clone size (quarters),Number of clones\n" + LONG, None),
        ("Day,Size (out of 4),n\n" + LONG, 8),
        ("crypt,day,size\n" + "".join(f"{i},{t},{s}/4\n" for i, (t, s) in enumerate(CLONES)), None),
        ("day,size\n" + "".join(f"{t},{s / 4}\n" for t, s in CLONES), 4),
        ("day,Angle (°)\n" + "".join(f"{t},{s * 90 - 40}\n" for t, s in CLONES), 4),
        ("day,size,%,n\n4,1/4,75,4\n4,2/4,25,4\n7,1/4,50,4\n7,2/4,50,4\n", None),
        ("day,size,n,%\n4,1/4,3,75\n4,2/4,1,25\n7,1/4,2,50\n7,2/4,2,50\n", None),
        ("Size,Day 4,Day 7,Total\n1,3,2,5\n2,1,2,3\nTotal,4,4,8\n", 4),
        (",96 h,1 week\n1/4,3,2\n2/4,1,2\n3/4,,\n", None),
        (",Days post induction,\nSize,4,7\n1/4,3,2\n2/4,1,2\n", None),
        (",Day 4,,Day 7,\nSize,n,%,n,%\n1/4,3,75,2,50\n2/4,1,25,2,50\n", None),
        ("Day,1/4,2/4,Total\n4,3,1,4\n7,2,2,4\n", None),
        ("Day,1/4,2/4,n\n4,75%,25%,4\n7,50%,50%,4\n", None),
        ("Day,1,2\n4,3,1\n7,2,2\n", 4),
        ("Day,25%,50%\n4,3,1\n7,2,2\n", 4),
        (",Size 1,Size 2\nDay 4,3,1\nDay 7,2,2\n", 4),
        (",Size in quarters,\nDay,1,2\n4,3,1\n7,2,2\n", None),
    ],
)
def test_every_layout_reads_the_same(load, content, parts):
    found = load(content, parts=parts)
    assert list(found.table) == ["time", "size", "parts", "count"]
    assert (found.kind, lines(found), found.clones, found.assumptions) == ("sizes", SIZES, 8, ())


@pytest.mark.parametrize(
    "content",
    ["time,cells,count\n" + LONG, "Size (cells),d4,d7\n1,3,2\n2,1,2\n", "Day,1 cell,2 cells\n4,3,1\n7,2,2\n"],
)
def test_labelled_niche_cells(load, content):
    assert load(content, parts=8).table.to_dict("list") == {
        "time": [4, 4, 7, 7],
        "cells": [1, 2, 1, 2],
        "count": [3, 1, 2, 2],
    }


@pytest.mark.parametrize(
    "content",
    [
        "time,monoclonal,total\n30,1,4\n",
        "Day,Fixed,Partial\n30,1,3\n",
        "Day,monoclonal\n30,1/4\n",
        "Day,% monoclonal,n\n30,25,4\n",
        "Day,monoclonal\n30,no\n30,yes\n30,no\n30,no\n",
    ],
)
def test_monoclonal_crypts_are_both_of_two_parts(load, content):
    found = load(content, parts=8)
    assert (lines(found), found.assumptions) == ([[30, 1, 2, 3], [30, 2, 2, 1]], ())


def test_only_360_degrees_are_a_full_crypt(load):
    found = load("time,angle\n" + "".join(f"4,{angle}\n" for angle in (1, 67, 68, 359, 360)), parts=8)
    assert lines(found) == [[4, 1, 8, 2], [4, 2, 8, 1], [4, 7, 8, 1], [4, 8, 8, 1]]
    assert "binned into 8 parts" in found.notes[0]


def test_fits_get_the_angles_and_people_see_eighths(load, tmp_path):
    found = load("time,angle\n4,50\n4,40\n4,50\n4,360\n")
    assert list(found.table) == ["time", "size", "parts", "angle", "count"]
    assert (lines(found), found.notes) == ([[4, 1, 8, 40, 1], [4, 1, 8, 50, 2], [4, 8, 8, 360, 1]], ())
    shown = scbinfer.read(tmp_path / "lab.csv")
    assert shown.to_numpy().tolist() == [[4, 1, 8, 3], [4, 8, 8, 1]]
    assert "angles themselves" in shown.attrs["notes"][0]


def test_parts_may_differ_and_origins_do_not_apply(load):
    found = load("time,size\n4,3/8\n4,2/4\n", time_origin=1, row_origin=1)
    assert lines(found) == [[4, 2, 4, 1], [4, 3, 8, 1]]
    assert "count from induction" in found.notes[0]


@pytest.mark.parametrize("whole", ["1", "Full"])
@pytest.mark.parametrize(
    "content", ["size,d4\n1/8,5\n1/4,4\n1/2,3\n{},2\n", "day,1/8,1/4,1/2,{}\n4,5,4,3,2\n"]
)
def test_eighths_in_lowest_terms(load, content, whole):
    found = load(content.format(whole))
    assert lines(found) == [[4, 1, 8, 5], [4, 2, 8, 4], [4, 4, 8, 3], [4, 8, 8, 2]]
    assert "--parts 8" in found.assumptions[0]
    assert load(content.format(whole), parts=8).assumptions == ()


def test_groups_are_kept_even_with_no_clones(load):
    content = "genotype,time,size,count\nWT,4,1/8,5\nKras,4,1/8,0\n"
    with pytest.raises(InputError, match="--by genotype"):
        load(content)
    found = load(content, by="genotype")
    assert (lines(found), found.assumptions) == ([[4, 1, 8, 0, "Kras"], [4, 1, 8, 5, "WT"]], ())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("size,d4\n1,NA\n2,5\n", "taken as 0"),
        ("day,size,n\n4,1,75\n4,2,25\n7,1,50\n7,2,50\n9,1,33\n9,2,66\n", "percentages"),
    ],
)
def test_doubtful_counts(load, content, words):
    assert words in load(content, parts=4).assumptions[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,size\n4,1/8\n4,0/8\n", "line 3, column 'size'.*Lost clones are not seen"),
        ("size,parts,d4\n0,8,9\n1,8,3\n", "line 2, column 'size'.*Lost clones are not seen"),
        ("day,0/8,1/8\n4,9,3\n", "column '0/8'.*Lost clones are not seen"),
        ("time,cells\n4,0\n", "Lost clones are not seen"),
        ("time,size,parts\n4,9,8\n", "line 2, column 'size': '9' is more than the parts"),
        ("time,size\n0,1/8\n", "line 2, column 'time'.*not after induction"),
        ("size,Day -1\n1/8,3\n", "column 'Day -1'.*not after induction"),
        ("size,d4,d7\n" + "".join(f"{size},3,2\n" for size in range(1, 9)), "--parts"),
        ("day,1,2,3,4,5,6,7,8\n4,1,1,1,1,1,1,1,1\n", "--parts"),
        ("time,size,parts\n4,1,1\n", "not a number of parts"),
        ("time,size,parts\n4,1.5,8\n", "not a count"),
        ("time,Size (µm),parts\n4,5,8\n", "not in parts"),
        ("time,angle\n4,400\n", "not an angle"),
        ("time,angle\n4,3.14\n", "in degrees"),
        ("time,monoclonal,total\n4,5,4\n", "more than the total"),
        ("time,monoclonal\n4,5\n", "has no total"),
        ("time,size,percent\n4,1/8,60\n4,2/8,40\n", "holds shares"),
        ("Percent of clones\nsize,d4\n1/8,60\n2/8,40\n", "holds shares"),
        ("day,1/8,2/8,n\n4,60,40,25\n", "not the sum of its line"),
        ("time,size,count\n4,1/8,0\n", "no clones"),
        ("time,size,Anzahl\n4,1/4,3\n4,2/4,1\n", "--column count=Anzahl"),
        ("day,1/4,2/4,>2\n4,5,4,3\n", "'>2'"),
        ("size,d4,d7\n1/4,75,50\n2/4,25,50\n", "percentages"),
        ("clone,row,time,cells\na,0,1,2\n", "no table"),
    ],
)
def test_errors_say_where_and_what_to_do(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)
