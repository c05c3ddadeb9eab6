"""Tables of marks that arise all through life, and of their patches. All data here are synthetic."""

import pytest
from answers import attempt

from scbinfer.errors import InputError
from scbinfer.reading import Reading, read

BODY = "a,41,52000,5,11\nb,73,61000,6,27\n"
MARKS = [["a", 41, 52000, 5, 11], ["b", 73, 61000, 6, 27]]
PATCHES = [
    [subject, age, size, count, size == 3]
    for subject, age, counts in (("a", 41, (9, 2, 0)), ("b", 73, (20, 6, 1)))
    for size, count in enumerate(counts, 1)
]
BOTH = (
    "DW.Patient.number,Age,SEX,num_crypts,partial,monoclonal,full,fullx2,fullxmore2,freq_part\n"
    "a,41,F,52000,5,11,9,2,0,9.6e-05\nb,73,M,61000,6,27,20,6,1,9.8e-05\n"
)


@pytest.fixture
def load(tmp_path):
    def load(content, by=None, unit="year", **settings):
        (tmp_path / "lab.csv").write_text(content, encoding="utf-8")
        return read(tmp_path / "lab.csv", Reading(**settings), max_row=3, time_unit=unit, by=by)

    return load


def lines(found):
    return found.table.to_numpy().tolist()


def answers(error):
    return [" ".join(own["arguments"]) for own in error.value.questions[0]["answers"]]


@pytest.mark.parametrize(
    "content",
    [
        "subject,age,crypts,partial,whole\n" + BODY,
        "Patient ID,Age (years),Crypts scored,PPC,WPC\n" + BODY,
        "Donor,Age at biopsy,Number of crypts,Partial,Fixed\n" + BODY + "Total,,113000,11,38\n",
        "mouse,age,num_crypts,partial,monoclonal\na,41,50000,5,1\nb,73,61000,6,27\na,41,2000,0,10\n",
    ],
)
def test_marks_under_any_header(load, content):
    found = load(content)
    assert list(found.table) == ["subject", "age", "crypts", "partial", "whole"]
    assert (found.kind, lines(found), found.clones, found.assumptions) == ("marks", MARKS, 49, ())


@pytest.mark.parametrize(
    "content",
    [
        "subject,age,size,count\na,41,1,9\na,41,2,2\na,41,>2,0\nb,73,1,20\nb,73,2,6\nb,73,3+,1\n",
        "patient,age,full,fullx2,fullxmore2\na,41,9,2,0\nb,73,20,6,1\n",
        "Patient,Age,1,2,≥3\na,41,9,2,\nb,73,20,6,1\n",
        ",,Patch size,,\nPatient,Age,1,2,3 or more\na,41,9,2,0\nb,73,20,6,1\n",
        "Patient,Age,Size 1,Size 2,>2\na,41,9,2,0\nb,73,20,6,1\n",
    ],
)
def test_patches_in_any_layout(load, content):
    found = load(content)
    assert list(found.table) == ["subject", "age", "size", "count", "or_more"]
    assert (found.kind, lines(found), found.clones, found.assumptions) == ("patches", PATCHES, 38, ())


def test_a_table_of_both_asks_which(load):
    with pytest.raises(InputError) as error:
        load(BOTH)
    assert answers(error) == ["--kind marks", "--kind patches"]
    assert lines(load(BOTH, kind="marks")) == MARKS
    assert lines(load(BOTH, kind="patches")) == PATCHES


def test_our_own_tables_read_back(load):
    for found in (load(BOTH, kind="marks"), load(BOTH, kind="patches")):
        assert load(found.table.to_csv(index=False)).table.equals(found.table)


def test_tiny_shares_ask_what_the_total_counts(load):
    content = "time,total,monoclonal\n41,52000,11\n73,61000,27\n"
    with pytest.raises(InputError) as error:
        load(content)
    assert answers(error) == ["--kind sizes", "--kind marks"]
    assert load(content, kind="sizes").clones == 113000
    found = load(content, kind="marks")
    assert (list(found.table), found.clones) == (["subject", "age", "crypts", "whole"], 38)


def test_marks_are_never_pooled(load):
    content = "mark,subject,age,crypts,partial,whole\n" + "".join(
        f"{m},{line}\n" for m in ("mPAS", "STAG2") for line in BODY.split()
    )
    with pytest.raises(InputError, match="--by mark"):
        load(content)
    assert lines(load(content, by="mark")) == [[*line, mark] for mark in ("mPAS", "STAG2") for line in MARKS]


def test_years_and_days_are_never_mixed_in_silence(load, tmp_path):
    stated = load("subject,age (years),crypts,partial,whole\n" + BODY, unit="day")
    assert (stated.table["age"][0], stated.notes) == (
        41 * 365.25,
        ("Ages were converted from years to days.",),
    )
    assert attempt(tmp_path / "lab.csv").table["age"][0] == 41
    bare = load("subject,age,crypts,partial,whole\n" + BODY, unit="day")
    assert (bare.table["age"][0], "--time-unit year" in bare.assumptions[0]) == (41, True)
    assert "as written" in attempt(tmp_path / "lab.csv").notes[0]
    assert load("subject,age,crypts,partial,whole\n" + BODY, time_unit="month").table["age"][
        0
    ] == pytest.approx(41 / 12)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "subject,age,crypts,partial,whole\na,41,10,5,11\n",
            "line 2, column 'crypts'.*fewer than the marked",
        ),
        ("subject,age,crypts,partial,whole\na,0,100,5,11\n", "not an age"),
        ("subject,age,crypts,partial,whole\na,41,100,,11\n", "column 'partial': an empty cell"),
        ("subject,age,size,count\na,41,3/8,2\n", "--column time="),
        ("subject,age,size,count\na,41,4,2\na,41,3+,2\n", "so many or more"),
    ],
)
def test_errors_say_where_and_what_to_do(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)
