"""Survival tables as labs save them. All data here are synthetic."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from scbinfer.errors import InputError
from scbinfer.reading import Reading, read

CLEAN = "row,time,survived,total\n0,1,44,49\n1,1,30,40\n0,2.5,40,49\n1,2.5,20,40\n"
COUNTS = pd.DataFrame(
    {"row": [0.0, 1, 0, 1], "time": [1, 1, 2.5, 2.5], "survived": [44, 30, 40, 20], "total": [49, 40, 49, 40]}
)
BODY = CLEAN.partition("\n")[2]
HISTORIES = pd.DataFrame(
    {
        "clone": [0, 0, 1, 2],
        "row": [0.0, 0, 1, 2],
        "time": [1.0, 2, 1, 1],
        "survived": [True, False, False, True],
    }
)


@pytest.fixture
def load(tmp_path):
    def load(content, name="clones.csv", by=None, unit="day", **settings):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, Reading(**settings), max_row=3, time_unit=unit, by=by)

    return load


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[1] / "data").glob("azkanaz*.csv")), ids=str)
def test_bundled_data_read_as_they_are(path):
    found = read(path, max_row=3, time_unit="day")
    assert_frame_equal(found.table, pd.read_csv(path), check_dtype=False)
    assert (found.notes, found.assumptions, found.synthetic) == ((), (), False)


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: ("Données de Zürich\n" + CLEAN).encode(name) for name in ("cp1252", "mac-roman")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": CLEAN.replace("2.5", '"2,5"'),
    "title": "sep=,\nCrypts, by row\n\n# exported today\n" + CLEAN,
    "blank lines": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading separators": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "totals": CLEAN + "Total,,134,178\nCounted twice\n",
    "case and units": " ROW , Time (days) ,Survived,TOTAL\n" + BODY,
    "synonyms": "Starting position,Day,No. of clones retained,n\n" + BODY,
    "units line": "row,time,survived,total\n,h,,\n0,24,44,49\n1,24,30,40\n0,60,40,49\n1,60,20,40\n",
    "hours": "row,Time [h],survived,total\n0,24,44,49\n1,24,30,40\n0,60,40,49\n1,60,20,40\n",
    "units in cells": "row,time,survived,total\n0,Day 1,44,49\n1,24 h,30,40\n0,60h,40,49\n+1,2.5 d,20,40\n",
    "one cell": "row,time,retained\n0,1,44/49\n1,1,30 / 40\n0,2.5,40 of 49\n1,2.5,20/40\n",
    "shuffled": "total,survived,time,row\n40,20,2.5,1\n49,44,1,0\n49,40,2.5,0\n40,30,1,1\n",
    "baseline": CLEAN + "0,0,49,49\n1,0,40,40\n",
    "not observed": CLEAN + "2,1,,\n3,1,0,0\n",
    "wide": "row,Day 1,Day 2.5\n0,44/49,40/49\n1,30/40,20/40\n",
    "wide with a total": "row;n;d0;d1;d2,5\n0;49;49;44;40\n1;40;40;30;20\n",
    "wide under a unit": ",,Hours,\nrow,n,24,60\n0,49,44,40\n1,40,30,20\n",
    "wide in pairs": "row,alive 24h,total 24h,alive 60h,total 60h\n0,44,49,40,49\n1,30,40,20,40\n",
    "wide by row": "Day,Position 0,Position +1\n1,44/49,30/40\n2.5,40/49,20/40\n",
    "wide on two lines": "row,Day 1,,Day 2.5,\n,retained,n,retained,n\n0,44,49,40,49\n1,30,40,20,40\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_counts_reads_the_same(load, form):
    found = load(FORMS[form])
    assert_frame_equal(found.table, COUNTS)
    assert (found.kind, found.clones, found.assumptions) == ("counts", 89, ())


@pytest.mark.parametrize(
    "content",
    [
        "clone,row,time,survived\na,0,1,1\na,0,2,0\nb,1,1,0\nc,2,1,1\n",
        "Clone ID,Position,Day,Status\nc,2,1,Retained\na,0,2,LOST\nb,1,1,no\na,0,1,TRUE\nc,2,2,NA\n",
        "clone,row,time,survived\n#1,0,0,yes\n#1,,1,yes\n#1,,2,no\n#2,1,1,no\n#3,2,1,yes\n",
        "clone,row,day 0,day 1,day 2\na,0,1,1,0\nb,1,1,0,\nc,2,1,1\n",
    ],
)
def test_every_form_of_histories_reads_the_same(load, content):
    found = load(content)
    assert_frame_equal(found.table, HISTORIES)
    assert (found.kind, found.clones, found.assumptions) == ("histories", 3, ())


@pytest.mark.parametrize(
    ("content", "assumed"),
    [
        ("row,time,fraction\n0,55,0.26\n1,55,0.005\n2,55,0.1\n", False),
        ("row,time,fraction\n0,55,26%\n1,55,0.5 %\n2,55,10%\n", False),
        ("row;time;% retained\n0;55;26\n1;55;0,5\n2;55;10\n", False),
        ("row,time,survived\n0,55,26%\n1,55,0.5%\n2,55,10%\n", False),
        ("row,day 55\n0,0.26\n1,0.005\n2,0.1\n", False),
        ("row,time,fraction\n0,55,26\n1,55,0.5\n2,55,10\n", True),
        ("row,time,Retention (%)\n0,55,0.26\n1,55,0.005\n2,55,0.1\n", True),
    ],
)
def test_fractions_and_percentages(load, content, assumed):
    found = load(content)
    assert found.table["fraction"].tolist() == [0.26, 0.005, 0.1]
    assert (found.kind, found.clones, bool(found.assumptions)) == ("fractions", None, assumed)


def test_a_dataframe_reads_like_a_file():
    for frame in (
        COUNTS.convert_dtypes(),
        COUNTS.set_index(["row", "time"]),
        COUNTS.assign(time=pd.to_timedelta(COUNTS["time"], unit="D")),
        COUNTS.astype(str).astype("category").set_axis([7, 7, 7, 7]),
        COUNTS.pivot(index=["row", "total"], columns="time", values="survived"),
    ):
        assert_frame_equal(read(frame, max_row=3, time_unit="day").table, COUNTS)


@pytest.mark.parametrize(
    ("content", "flag", "settings"),
    [
        ("row,time,survived,total\n1,1,4,5\n2,1,3,5\n", "--row-origin", {"row_origin": 0}),
        ("row,time,survived,total\n0,1,5,5\n0,2,3,5\n", "--time-origin", {"time_origin": 0}),
        ("row,time,survived,total\n0,24,4,5\n0,48,3,5\n", "--time-unit", {"time_unit": "days"}),
        ("row,time (frames),survived,total\n0,1,4,5\n", "--time-unit", {"time_unit": "h"}),
        ("row,position,time,survived,total\n0,2,1,4,5\n", "--column row", {"columns": {"row": "position"}}),
        ("row,1,2\n0,4/5,3/5\n", "--time-unit", {"time_unit": "day"}),
        ("row;time;survived;total\n0;1.250;4;5\n", "--decimal", {"decimal": "."}),
        (
            "row,time,survived,total,mouse\n0,1,4,5,Mü\n".encode("cp1252"),
            "--encoding",
            {"encoding": "cp1252"},
        ),
    ],
)
def test_an_assumption_names_the_setting_that_ends_it(load, content, flag, settings):
    (assumption,) = load(content).assumptions
    assert flag in assumption
    assert load(content, **settings).assumptions == ()


def test_origins_and_mapping(load):
    content = "Niveau,Heure,Restants,total\n1,24,49,49\n1,48,44,49\n2,48,30,40\n1,84,40,49\n2,84,20,40\n"
    columns = {"row": "niveau", "time": "Heure", "survived": "Restants"}
    found = load(content, columns=columns, row_origin=1, time_origin=24, time_unit="h")
    assert_frame_equal(found.table, COUNTS)
    assert found.columns == {"row": "Niveau", "time": "Heure", "survived": "Restants", "total": "total"}
    assert "Times were converted from hours to days." in found.notes


def test_repeated_counts_are_summed_with_a_note(load):
    found = load("row,time,survived,total\n0,1,4,5\n0,1,2,5\n")
    assert found.table.to_numpy().tolist() == [[0, 1, 6, 10]]
    assert "summed: clones.csv, lines 2, 3" in found.notes[0]


def test_lines_without_a_clone_column_are_clones(load):
    found = load("row,day 1,day 2\n0,1,0\n1,0,\n2,1,\n")
    assert_frame_equal(found.table, HISTORIES)
    assert "--column clone=" in found.assumptions[0]


def test_clones_belong_to_their_animal_and_labels_stay_text(load):
    found = load("Mouse,clone,row,time,survived\n007,1,0,1,0\nNA,1,2,1,1\n=1+1,1,1,1,1\n", by="animal")
    assert found.clones == 3
    assert found.table["animal"].tolist() == found.table["group"].tolist() == ["007", "=1+1", "NA"]


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman"])
def test_western_code_pages_are_told_apart(load, encoding):
    found = load("row,time,survived,total,animal\n0,1,4,5,Mâle é\n".encode(encoding))
    assert found.table["animal"][0] == "Mâle é"


def test_a_stray_byte_does_not_split_an_animal(load):
    content = "animal,row,time,survived,total\nZoë,0,1,4,5\nZoë,1,1,4,5\n".encode() + b"Zo\xeb,2,1,4,5"
    assert load(content).table["animal"].tolist() == ["Zoë"] * 3


def test_a_column_for_each_row_may_hold_percentages(load):
    found = load("Time (h);Row 0 (%);Row 1 (%)\n48;90;62,5\n")
    assert found.table.to_numpy().tolist() == [[0, 2, 0.9], [1, 2, 0.625]]


def test_the_first_day_of_a_wide_table_can_be_named_as_the_total(load):
    found = load("row,Day 0,Day 1,Day 2.5\n0,49,44,40\n1,40,30,20\n", columns={"total": "Day 0"})
    assert_frame_equal(found.table, COUNTS)


@pytest.mark.parametrize(
    ("total", "settings"), [("1,234", {"decimal": "."}), ("1.234", {"decimal": ","}), ("1\u202f234", {})]
)
def test_thousands(load, total, settings):
    assert load(f"row;time;survived;total\n0;1;4;{total}\n", **settings).table["total"][0] == 1234


def test_the_synthetic_mark(load):
    marked = "clone,row,time,survived,synthetic\n1,0,1,0,false\n2,0,1,1,{}\n"
    assert load(marked.format("true")).synthetic
    assert load(CLEAN, name="crypt_synthetic.csv").synthetic
    assert load("# Synthetic data\n" + CLEAN).synthetic
    assert not load(marked.format("false")).synthetic
    assert not load("# Not synthetic\n" + CLEAN).synthetic


HEAD = "row,time,survived,total\n"


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "clones.csv is empty"),
        (HEAD, {}, "no data"),
        ("row,tme,survived,total\n0,1,4,5\n", {}, "'tme'.*--column NAME=HEADER"),
        ("row,time,survived\n0,1,44\n", {}, "needs a total"),
        ("pos,position,time,survived,total\n0,0,1,4,5\n", {}, "'pos', 'position'.*--column row="),
        (HEAD + "4,1,4,5\n", {}, "line 2, column 'row': '4' is outside the rows 0 to 3.*--row-origin"),
        (HEAD + "0,1,6,5\n", {}, "more than the total"),
        (HEAD + "0,1,,5\n", {}, "column 'survived': an empty cell"),
        (HEAD + "0,1,4.5,5\n", {}, "not a count"),
        (HEAD + "0,1_0,4,5\n", {}, "'1_0' is not"),
        (HEAD + "0,inf,4,5\n", {}, "'inf' is not.*remove the line"),
        ("row;time;survived;total\n0;1.5;4;5\n1;2,5;4;5\n", {}, "line 3.*decimal point.*--decimal"),
        ("Day,Crypt 0,Crypt 1\n1,4/5,3/5\n", {}, "the columns 'Day', 'Crypt 0'"),
        (HEAD + "0,0,4,5\n", {}, "loss at time 0"),
        (HEAD + "0,0,5,5\n", {}, "no clones seen after time 0"),
        (HEAD + "0,1,4,5\n", {"time_origin": 2}, "before the start"),
        (HEAD + "0,1,5,4,5\n", {}, "line 2: more cells than the header"),
        (HEAD + '0,1,4,"1,234"\n', {}, "'1,234'.*--decimal"),
        ('row,time,survived,total,note\n0,1,4,5,"a\n1,1,4,5,b\n', {}, "line 2: a quote"),
        ("row,day 1,day 2\n0,4/5,x/5\n", {}, "line 2, column 'day 2'"),
        ("row,day 1,d1\n0,4/5,3/5\n", {}, "repeats a time"),
        ("row,time,fraction\n0,1,0.5\n1,1,0.2\n2,1,1.2\n", {}, "line 4.*not a fraction"),
        ("clone,row,time,survived\na,0,1,1\na,1,2,1\n", {}, "line 3.*second starting row"),
        ("clone,row,time,survived\na,0,1,1\na,0,1,0\n", {}, "line 3.*twice"),
        ("clone,row,time,survived\na,0,1,maybe\n", {}, "'maybe' is not 1/0"),
        ("row,day,survived,total\n0,1,4,5\n", {"unit": None}, "1/k_d.*time_unit"),
        ("row,day,survived,total\n0,1,4,5\n", {"time_unit": "h"}, "in days, but --time-unit"),
        (CLEAN, {"by": "totl"}, "no column 'totl'. Did you mean 'total'"),
        (CLEAN, {"columns": {"row": "rw"}}, "no column 'rw'. Did you mean 'row'"),
        (CLEAN, {"columns": {"rwo": "row"}}, "Unknown column 'rwo'"),
        (CLEAN, {"decimal": ";"}, "decimal must be"),
        (CLEAN, {"encoding": "base64"}, "Unknown encoding"),
        (CLEAN, {"time_unit": "fortnight"}, "Unknown time_unit"),
        (CLEAN, {"row_origin": float("nan")}, "row_origin must be"),
        (CLEAN, {"cell_diameter": 0}, "cell_diameter must be"),
        (CLEAN.encode() + b"\xe9", {"encoding": "utf-8"}, "line 6: not utf-8"),
    ],
)
def test_errors_say_where_and_what_to_do(load, content, settings, message):
    with pytest.raises(InputError, match=message):
        load(content, **settings)


def test_problems_come_together_up_to_ten(load):
    with pytest.raises(InputError) as error:
        load("Title\n\n" + HEAD + "9,1,4,5\n\n0,soon,4,5\n0,1,4,\x1b[31m" + "x" * 500 + "\n")
    lines = str(error.value).splitlines()
    assert [line.split(":")[0] for line in lines] == [
        "clones.csv, line 4, column 'row'",
        "clones.csv, line 6, column 'time'",
        "clones.csv, line 7, column 'total'",
    ]
    assert all(line.isprintable() and len(line) < 200 for line in lines)
    with pytest.raises(InputError) as error:
        load(HEAD + "9,1,4,5\n" * 50)
    assert str(error.value).count("column 'row'") == 10


def test_problems_are_in_the_order_of_their_lines(load):
    with pytest.raises(InputError, match=r"^clones.csv, line 2, column 'survived'") as error:
        load(HEAD + "0,1,6,5\n" + "9,1,4,5\n" * 50)
    assert str(error.value).count("More problems") == 1


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read(tmp_path / "absent.csv", max_row=3, time_unit="day")
