"""Survival data in the many terms and layouts that labs use. All data here are synthetic."""

import pytest

from scbinfer.errors import InputError
from scbinfer.reading import NoSuchColumn, Reading, read

HEAD = "row,time,survived,total\n"
BODY = "0,1,37,40\n1,1,29,40\n0,2,33,40\n1,2,24,40\n"
COUNTS = [[0, 1, 37, 40], [1, 1, 29, 40], [0, 2, 33, 40], [1, 2, 24, 40]]
FRACTIONS = [[0, 1, 0.925], [1, 1, 0.725], [0, 2, 0.825], [1, 2, 0.6]]
HISTORIES = [[0, 0, 1, True], [0, 0, 2, False], [1, 1, 1, False], [1, 1, 2, False]]
PAIRS = "0,37,3,33,7\n1,29,11,24,16\n"
RATIOS = "0,37/40,33/40\n1,29/40,24/40\n"
BY_ROW = "1,37/40,29/40\n2,33/40,24/40\n"
PERCENT = "0,92.5,82.5\n1,72.5,60\n"
EVENTS = "a,0,3,0\nb,0,1,1\nc,1,2,1\nd,1,3,1\n"


@pytest.fixture
def load(tmp_path):
    def load(content, by=None, **settings):
        (tmp_path / "lab.csv").write_text(content, encoding="utf-8")
        return read(tmp_path / "lab.csv", Reading(**settings), max_row=3, time_unit="day", by=by)

    return load


def lines(found):
    return found.table.to_numpy().tolist()


def with_column(name, **bodies):
    marked = (f"{label},{line}\n" for label, body in bodies.items() for line in body.split())
    return f"{name},{HEAD}" + "".join(marked)


@pytest.mark.parametrize(
    "content",
    [
        ",Day 1,,Day 2,\nPosition,Retained,Lost,Retained,Lost\n" + PAIRS,
        "Position,24 h,24 h,48 h,48 h\n,alive,dead,alive,dead\n" + PAIRS,
        "Imaged daily\nrow,Retained,,Lost,\n,Day 1,Day 2,Day 1,Day 2\n0,37,33,3,7\n1,29,24,11,16\n",
        ",Row 0,,Row 1,\nDay,kept,n,kept,n\n1,37,40,29,40\n2,33,40,24,40\n",
        ",,Clones lost,\nrow,n,Day 1,Day 2\n0,40,3,7\n1,40,11,16\n",
        "Clones lost\nrow,n,Day 1,Day 2\n0,40,3,7\n1,40,11,16\n",
        "row,time,survived,total\n" + BODY.replace(",2,", ",Day 2 (last look),"),
        ",,Number of clones,\nrow,n,Day 1,Day 2\n0,40,37,33\n1,40,29,24\n",
        ",Days after tamoxifen,\nrow,1,2\n" + RATIOS,
        ",Starting position,\nDay,0,1\n" + BY_ROW,
        "row,Day 1 (n=80),Day 2 - last look\n" + RATIOS,
        "row,1 day post 4-OHT,2 dpi*\n" + RATIOS,
        ",Day 1,Day 2\nRow 0,37/40,33/40\nRow 1,29/40,24/40\n",
        "Day,0,+1\n" + BY_ROW,
        "Day,Row 0 (base),Row 1\n" + BY_ROW,
        "row,Days post 4-OHT,survived,total\n" + BODY,
        "Row,Day,Retained,Lost\n0,1,37,3\n1,1,29,11\n0,2,33,7\n1,2,24,16\n",
        "Row,Day,Lost,n\n0,1,3,40\n1,1,11,40\n0,2,7,40\n1,2,16,40\n",
        "Row,Day,% lost,n\n0,1,7.5,40\n1,1,27.5,40\n0,2,17.5,40\n1,2,40,40\n",
        "Row,Day,% retained,n\n0,1,93,40\n1,1,72,40\n0,2,83,40\n1,2,60,40\n",
        "Row,Day,fraction,n\n0,1,.925,40\n1,1,.725,40\n0,2,.825,40\n1,2,.6,40\n",
        "Clones retained (%)\nrow,Day 1,Day 2,n\n0,92.5,82.5,40\n1,72.5,60,40\n",
        "2% DSS\nrow,Day 1,Day 2,n\n0,37,33,40\n1,29,24,40\n",
        "row,d1,d2\n0,37/40 (93%),33/40 (83 %)\n1,72.5% (29/40),24/40\n",
        "row,d1,d2,n\n0,37 (93%),33 (83%),40\n1,29 (73%),24 (60%),40\n",
        "row,Day 1,Day 2\n" + RATIOS + "Mean ± SEM,0.8,0.7\nTotal (all rows),66/80,57/80\nn,80,80\n",
        HEAD + BODY + "Pooled,1,66,80\n0,Total,70,80\n",
        '"row" "time" "survived" "total"\n"1" 0 1 37 40\n"2" 1 1 29 40\n"5" 0 2 33 40\n"6" 1 2 24 40\n',
        "row,time,survived,total,note\n" + BODY.replace("\n", "," + "x" * 140_000 + "\n", 1),
    ],
    ids=lambda content: content[:50],
)
def test_the_same_counts_in_other_terms(load, content):
    found = load(content)
    assert (found.kind, lines(found), found.assumptions) == ("counts", COUNTS, ())


@pytest.mark.parametrize(
    "content",
    [
        "% retained\nrow,Day 1,Day 2\n" + PERCENT,
        "row,day,% retained,n (mice)\n0,1,92.5,40\n1,1,72.5,40\n0,2,82.5,40\n1,2,60,40\n",
        ",% lost,\nrow,Day 1,Day 2\n0,7.5,17.5\n1,27.5,40\n",
        "Percent\n,Day 1,,,Day 2,,\nrow,Mean,SEM,N,Mean,SEM,N\n0,92.5,1,40,82.5,2,40\n1,72.5,3,40,60,4,40\n",
        "row,day,Mean,SD,n\n0,1,.925,.1,40\n1,1,.725,.1,40\n0,2,.825,.1,40\n1,2,.6,.1,40\n",
    ],
)
def test_the_n_of_a_mean_is_not_a_number_of_clones(load, content):
    found = load(content)
    assert (found.kind, lines(found), found.assumptions) == ("fractions", FRACTIONS, ())


@pytest.mark.parametrize(
    "content",
    [
        "clone,row,d1,d2\na,0,+,-\nb,1,–,−\n",
        "clone,row,d1,d2\na,0,✓,✗\nb,1,✗,✗\n",
        "clone,row,day,lost\na,0,1,no\na,0,2,yes\nb,1,1,1\nb,1,2,1\n",
        "clone,row,day,event\na,0,1,retained\na,0,2,lost\nb,1,1,lost\nb,1,2,lost\n",
    ],
)
def test_codes_for_a_loss(load, content):
    found = load(content)
    assert (lines(found), found.assumptions) == (HISTORIES, ())


def test_a_status_on_one_line_a_clone_is_asked_about(load):
    content = "clone,row,time,status\n" + EVENTS
    with pytest.raises(InputError, match="--column lost=status"):
        load(content)
    assert load(content, columns={"lost": "status"}).table["survived"].tolist() == [True, False, False, False]
    assert load(content, columns={"survived": "status"}).table["survived"].sum() == 3


@pytest.mark.parametrize(
    "content",
    [HEAD + BODY.replace("0,1,3", "centre,1,3").replace("\n1,", "\nBorder,"), "Day,centre,border\n" + BY_ROW],
)
def test_rows_in_words(load, content):
    with pytest.raises(InputError, match=r"'centre' is not a row's number.*--row-names"):
        load(content)
    assert lines(load(content, row_names="centre=0, border=1")) == COUNTS


def test_columns_by_number(load):
    with pytest.raises(InputError, match=r"no header.*--column row=1"):
        load(BODY)
    columns = {"row": "1", "time": "2", "survived": "3", "total": "4"}
    for content in (BODY, "a,b,c,d\n" + BODY):
        assert lines(load(content, columns=columns)) == COUNTS


@pytest.mark.parametrize("name", ["Total", "pooled", "All mice", "Summe"])
def test_a_sum_is_not_one_more_mouse(load, name):
    doubled = "0,1,74,80\n1,1,58,80\n0,2,66,80\n1,2,48,80\n"
    found = load(with_column("mouse", Max=BODY, M2=BODY, **{name: doubled}))
    assert (found.clones, {*found.table["animal"]}) == (160, {"Max", "M2"})
    assert "lines 10-13" in found.notes[0]


def test_mice_side_by_side(load):
    found = load(",Day 1,,Day 2,\nrow,Mouse 1,Mouse 2,Mouse 1,Mouse 2\n0,4/5,3/6,2/5,1/6\n")
    assert lines(found)[1:3] == [[0, 2, 2, 5, "mouse 1"], [0, 1, 3, 6, "mouse 2"]]


@pytest.mark.parametrize(
    "content",
    [
        HEAD + "Day 0 WT\n" + BODY + "Day 0 KO\n" + BODY,
        "Day 0 WT\n" + HEAD + BODY + "\nDay 0 KO\n" + HEAD + BODY,
        "row,Day 1,Day 2\n,Day 0 WT,\n" + RATIOS + ",Day 0 KO,\n" + RATIOS,
    ],
)
def test_blocks_under_headings_are_never_pooled(load, content):
    with pytest.raises(InputError, match=r"'Day 0 WT', 'Day 0 KO'.*--by heading"):
        load(content)
    found = load(content, by="heading")
    assert lines(found) == [[*line, group] for group in ("Day 0 KO", "Day 0 WT") for line in COUNTS]
    assert found.assumptions == ()
    assert load(content, columns={"animal": "heading"}).table["animal"].nunique() == 2


def test_a_unit_stays_in_its_cell(load):
    content = HEAD + BODY + "0,8 weeks,9,40\n"
    assert load(content).table["time"].unique().tolist() == [1, 2, 56]
    assert load(content, time_unit="week").table["time"].unique().tolist() == [7, 14, 56]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEAD + BODY + "0,8 weeks,9,40\n", "--time-unit"),
        ("Loss of clones over time\nrow,n,d1,d2,d3\n0,40,3,7,9\n1,40,11,16,20\n", "rises with time"),
        ("Day,0,1\n" + BY_ROW, "taken for starting rows"),
        ("row,day,% retained,n\n0,1,91.2,4\n", "not a whole number of clones"),
        ("row,day,retained,lost,total\n0,1,30,5,40\n", "do not add up"),
        ("row,day,lost,total\n0,1,9,40\n0,2,3,40\n", "falls with time"),
        ("clone,row,d1,d2\na,0,-,1\nb,0,-,1\nc,0,1,-\n", "no clone is ever lost"),
        ("clone,row,time,status\na,0,1,1\nb,0,1,0\n", "--column lost=status"),
        ("row\ttime\tsurvived\ttotal\n1\t0\t1\t4\t5\n", "R's row names"),
    ],
)
def test_what_is_unclear_is_said(load, content, words):
    assert words in " ".join(load(content).assumptions)


@pytest.mark.parametrize(
    ("content", "answer"),
    [
        (HEAD + BODY + HEAD + BODY, "--by heading"),
        (HEAD + BODY + "\n" + BODY, "--column animal=heading"),
        ("row,Day 1,Day 2,Day 3 final\n0,4/5,3/5,2/5\n", "--ignore header"),
        ("row,Day 1,,Day 2,\n0,0.9,0.8,0.7,0.6\n", "--ignore"),
        ("Niveau,Jour,Reste,Tous\n" + BODY + HEAD + BODY, "--ignore lab.csv!2:5"),
        (with_column("genotype", wt=BODY[:20], ko=BODY[20:]), "--by genotype"),
        ("line,clone,row,d1\n" + "".join(f"{'AB'[i // 3]},{i},0,{i % 2}\n" for i in range(6)), "--by line"),
    ],
)
def test_what_could_change_the_result_is_asked(load, content, answer):
    with pytest.raises(InputError) as error:
        load(content)
    assert any(answer in " ".join(own["arguments"]) for own in error.value.questions[0]["answers"])


def test_a_life_table_is_counted_from_the_start(load):
    found = load("row,day,retained,lost\n0,1,37,3\n0,2,33,4\n1,1,29,11\n1,2,24,5\n")
    assert lines(found) == COUNTS
    assert "life table" in found.assumptions[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + BODY + "row,time,total,survived\n" + BODY, "line 6: a second table"),
        ("row,Day 1,Day 2\n" + RATIOS + "row,Day 5,Day 7\n" + RATIOS, "line 4: a second table"),
        (HEAD + BODY + "Mutants\n" + BODY, "never pooled"),
        (",WT,,KO,\nrow,Day 1,Day 2,Day 1,Day 2\n" + PAIRS, "repeats a time"),
        ("row,d1,d2\n0,4/5,#REF!\n", "line 2, column 'd2': '#REF!' is a spreadsheet error"),
        ("row,total day 1\n0,5\n", "no table"),
    ],
)
def test_what_cannot_be_known_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_every_number_that_is_left_out_is_listed(load):
    found = load(
        "Experiment 7\nrow,time,survived,total,,weight\n" + BODY.replace("\n", ",5,21.5\n") + "Sum,,123,160\n"
    )
    assert lines(found) == COUNTS
    assert [note.rpartition(": ")[2] for note in found.notes] == [
        "lab.csv, line 1.",
        "lab.csv, line 7.",
        "'column 5', 'weight'.",
    ]


def test_groups_are_named_or_missed(load):
    for by in ("genotype", "heading"):
        with pytest.raises(NoSuchColumn):
            load(HEAD + BODY, by=by)
    with pytest.raises(InputError, match="is 'ko', of the groups 'ko', 'wt'"):
        load(with_column("genotype", wt=BODY, ko="0,1,0,0"), by="genotype")


def test_settings_for_other_kinds_are_ignored(load):
    assert lines(load("Day,0,+1\n" + BY_ROW, parts=8, cell_diameter=10, z_step=2)) == COUNTS
