"""Saved layouts, templates, the preview, and how questions reach people. All data here are synthetic."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from answers import attempt
from test_reading_files import workbook

import scbinfer as scb
from scbinfer.errors import InputError
from scbinfer.organs.preparation import prepare
from scbinfer.reading import Reading
from scbinfer.reading.kinds import TEMPLATES
from scbinfer.reading.preview import preview

FIXTURES = Path(__file__).parent / "formats" / "layouts"
TALLY = "Day,Size,Tally,Line\n4,1/4,6,WT\n4,2/4,20,WT\n4,1/4,3,Kras\n4,2/4,9,Kras\n"
WIDE = "Crypts\n,Day 4,,Day 7,\nSize,WT,Kras,WT,Kras\n1,6,29,17,25\n2,20,29,26,27\nTotal,26,58,43,52\n"
LATER = (
    "Crypts\n,Day 4,,Day 7,,Week 2,\nSize,WT,Kras,WT,Kras,WT,Kras\n"
    "1,6,29,17,25,1,2\n2,20,29,26,27,3,4\n3,0,0,0,0,5,6\nTotal,26,58,43,52,9,12\n"
)


@pytest.fixture
def lab(tmp_path):
    def write(content, name="lab.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "command", [["read"], ["fit", "intestine", "--data"], ["design", "intestine", "--data"]]
)
def test_a_question_is_json_and_exit_2(cli, lab, command):
    result = cli(*command, lab(TALLY), "--json")
    record = json.loads(result.stdout)
    assert (result.exit_code, list(record)) == (2, ["error", "questions"])
    assert "the numbers in C2:C5 ('Tally') are not explained" in record["error"]
    question = record["questions"][0]
    assert (question["ask"], question["cells"]) == ("What does 'Tally' hold?", "C2:C5")
    assert question["answers"][0] == {
        "means": "The number of clones on each line",
        "arguments": ["--column", "count=Tally"],
    }


def test_the_error_carries_its_questions_between_processes(lab):
    with pytest.raises(InputError) as error:
        scb.read(lab(TALLY))
    copy = pickle.loads(pickle.dumps(error.value))
    assert (str(copy), copy.questions, copy.cells) == (
        str(error.value),
        error.value.questions,
        ["C2:C5", "D2:D5"],
    )
    assert attempt(lab("day,size\n4,9/8\n")).cells == ["B2"]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a pseudo-terminal.")
def test_a_terminal_asks_and_then_prints_the_command(lab, tmp_path):
    lab(TALLY)
    ours, theirs = os.openpty()
    os.write(ours, b"9\n1\n1\n")
    command = [sys.executable, "-m", "scbinfer", "read", "lab.csv", "--quiet"]
    done = subprocess.run(
        command, cwd=tmp_path, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, timeout=60
    )
    os.close(theirs)
    shown = b""
    while b"--by Line\r" not in shown:
        shown += os.read(ours, 10_000)
    os.close(ours)
    assert (done.returncode, b"sizes, 38 clones" in done.stdout) == (0, True)
    assert b"scbinfer read lab.csv --quiet --column count=Tally --by Line" in shown


def test_a_fit_records_a_command_that_works(lab):
    path = lab(TALLY)
    settings = {"columns": {"count": "Tally"}, "ignore": ["Line=Kras", "a,b"], "rename": {"2/4": "3/4"}}
    words = list(prepare("intestine", path, **settings, save_layout=path.with_suffix(".toml")).arguments)
    assert attempt(path, words[3:]).table.to_numpy().tolist() == [[4, 1, 4, 6], [4, 3, 4, 20]]
    assert "--save-layout" not in words


@pytest.mark.parametrize("fresh", [True, False])
def test_a_layout_reads_next_months_file(lab, tmp_path, fresh):
    saved = tmp_path / "lab.toml" if fresh else FIXTURES / "1.toml"
    first = scb.read(lab(WIDE), by="header", parts=4, save_layout=tmp_path / "lab.toml")
    assert scb.read(lab(WIDE), layout=saved).equals(first)
    later = scb.read(lab(LATER, "later.csv"), layout=saved)
    assert later.equals(scb.read(lab(LATER), by="header", parts=4))
    assert later[later["time"] == 14]["count"].tolist() == [2, 4, 6, 1, 3, 5]


@pytest.mark.parametrize(
    ("content", "cell"),
    [
        (WIDE.replace("Size,", "Row,"), "A3"),
        (WIDE.replace("Day 7", "Control"), "D3"),
        ("A new first line\n" + WIDE, "A3"),
    ],
)
def test_a_file_that_no_longer_fits_names_the_cell(lab, content, cell):
    error = attempt(lab(content), ["--layout", str(FIXTURES / "1.toml")])
    assert f"cell {cell}:" in str(error) and error.cells == [cell]


def test_a_layout_reads_a_new_sheet(tmp_path):
    days = {f"Day {day}": [["Size", "Tally"], ["1/4", day], ["2/4", 3]] for day in (4, 7, 14)}
    (tmp_path / "a.xlsx").write_bytes(workbook("xlsx", **dict([*days.items()][:2])))
    (tmp_path / "b.xlsx").write_bytes(workbook("xlsx", Notes=[["Scored blind"]], **days))
    scb.read(tmp_path / "a.xlsx", columns={"count": "Tally"}, save_layout=tmp_path / "lab.toml")
    later = scb.read(tmp_path / "b.xlsx", layout=tmp_path / "lab.toml")
    assert later[["time", "count"]].to_numpy().tolist() == [[d, n] for d in (4, 7, 14) for n in (d, 3)]


def test_a_layout_keeps_its_answers_but_drops_no_new_data(lab, tmp_path):
    saved, odd = tmp_path / "lab.toml", 'Ta"lly\\é'
    content = f"Day,Size,{odd}\n4,1/4,6\n4,2/4,99\n7,1/4,2\n"
    scb.read(lab(content), columns={"count": odd}, ignore="3:3", save_layout=saved)
    assert scb.read(lab(content, "b.csv"), layout=saved)["count"].tolist() == [6, 2]
    assert scb.read(lab(content.replace("99", "9")), layout=saved)["count"].tolist() == [6, 9, 2]


def test_an_organ_names_its_layout_beside_itself(lab, organ, tmp_path):
    data = lab(TALLY.replace("Day", "time"))
    scb.read(data, columns={"count": "Tally"}, ignore="Line", save_layout=tmp_path / "lab.toml")
    path = organ(survival="", sizes="niche_rows = 4", priors="k_d = 0.5", reading='layout = "lab.toml"')
    assert prepare(path, data).fitted[0].data.clones == 38


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version 2. Update"),
        ("[reading]", '[reading]\nlayout = "other.toml"', "cannot set 'layout'"),
        ("[reading]", '[reading]\nsave_layout = "other.toml"', "cannot set 'save_layout'"),
        ("parts = 4", 'parts = "four"', "parts must be"),
        ('holds = "size"', 'holds = "line"', "damaged"),
        ("header_lines = [2, 3]", "header_lines = [0]", "damaged"),
        ("[[tables]]", "[[tables", "not a layout"),
    ],
)
def test_a_bad_layout_is_refused(lab, old, new, message):
    text = (FIXTURES / "1.toml").read_text()
    assert old in text
    with pytest.raises(InputError, match=message):
        scb.read(lab(WIDE), layout=lab(text.replace(old, new), "bad.toml"))


@pytest.mark.parametrize("kind", TEMPLATES)
def test_a_template_is_read_with_no_question(cli, tmp_path, kind):
    assert cli("template", kind, "--out", "t.xlsx").exit_code == 0
    example = attempt(tmp_path / "t.xlsx")
    assert (example.synthetic, example.assumptions) == (True, ())
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    for line in list(book["Data"].rows)[1:]:
        line[-1].value = None
    book.save(tmp_path / "filled.xlsx")
    filled = attempt(tmp_path / "filled.xlsx")
    assert not filled.synthetic and filled.table.equals(example.table)
    assert cli("template", kind, "--out", "filled.xlsx").exit_code == 2


def test_the_preview_shows_what_each_cell_was_taken_for(lab):
    asked = preview(lab(TALLY), Reading(), lines=2)
    (sheet,) = asked.sheets
    assert (sheet.lines, sheet.cells[1]) == (5, ["4", "1/4", "6", "WT"])
    assert sheet.roles == [["header"] * 4, ["time", "value", "unexplained", "unexplained"]]
    assert (asked.groups, asked.found, len(asked.error.questions)) == ({"Line": ["WT", "Kras"]}, None, 2)
    answered = preview(lab(TALLY), Reading(columns={"count": "Tally"}, ignore=("Line=Kras",)), "Line")
    assert answered.sheets[0].roles[2:4] == [["time", "size", "value", "group"], ["ignored"] * 4]
    wide = preview(lab(WIDE), Reading(parts=4), "header").sheets[0].roles
    assert [line[:2] for line in wide[2:]] == [["header"] * 2, *[["size", "value"]] * 2, ["ignored"] * 2]
    assert preview(lab("a,b\n1,2\n"), Reading()).sheets[0].roles[1] == ["unexplained"] * 2
    assert preview(lab("").with_name("absent.csv"), Reading()).sheets == []


@pytest.mark.parametrize(
    ("content", "columns", "offered"),
    [
        ("Day,Size,Mouse 1,Mouse 2\n4,1/4,9,8\n4,2/4,5,3\n", {}, {"animal"}),
        ("Day,Size,WT M1,KO M2\n4,1/4,9,8\n4,2/4,5,3\n", {}, {"animal", "header"}),
        ("Size,Day 4 Ann,Day 4 Bea\n1/4,9,8\n2/4,5,3\n", {"animal": "header"}, {"animal"}),
    ],
)
def test_each_group_that_the_preview_offers_can_be_read(lab, content, columns, offered):
    path, reading = lab(content), Reading(columns=columns, ignore=("header",))
    groups = preview(path, reading).groups
    assert groups.keys() == offered
    for by, values in groups.items():
        chosen = preview(path, reading, by)
        assert {*chosen.found.table["group"]} == {*values}
        assert chosen.groups == groups
