"""Workbooks, limits, and properties that hold for any file. All data here are synthetic."""

import datetime
import io
import subprocess
import sys
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from scbinfer.errors import InputError
from scbinfer.reading import Reading, read

TABLE = [["row", "time", "survived", "total"], [0, 1.5, 4, 5], [1, 1.5, 2, 6]]
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def workbook(suffix, **sheets):
    file = io.BytesIO()
    if suffix == "xls":
        book = xlwt.Workbook()
        for name, lines in sheets.items():
            sheet = book.add_sheet(name)
            for i, line in enumerate(lines):
                for j, cell in enumerate(line):
                    sheet.write(i, j, cell)
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[suffix]) as writer:
            for name, lines in sheets.items():
                pd.DataFrame([dict(enumerate(line)) for line in lines]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    return file.getvalue()


def edited(data, member, old, new):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        assert old in source.read(member)
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new, 1 if name == member else 0))
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(data, **options):
        (tmp_path / "lab").write_bytes(data)
        return read(tmp_path / "lab", Reading(**options), max_row=3, time_unit="day")

    return load


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_sheets(load, suffix):
    found = load(workbook(suffix, Notes=[["Imaged daily"]], Crypts=[["Title"], [], *TABLE]))
    assert found.table.to_numpy().tolist() == TABLE[1:]
    assert found.notes == ("Read the sheet 'Crypts', not 'Notes'.",)
    two = workbook(suffix, Small=TABLE, Large=[["Title"], [], *TABLE[:2], [1, 1, 9, 6]])
    assert len(load(two, sheet="small").table) == 2
    for sheet, message in [
        (None, "'Small', 'Large' each hold data.*--sheet"),
        ("Smal", "Did you mean 'Small'"),
        ("Large", "sheet 'Large', line 5, column 'survived'"),
    ]:
        with pytest.raises(InputError, match=message):
            load(two, sheet=sheet)


def test_merged_cells_and_formatting_far_from_the_table(load):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line, animal in zip(TABLE, ["mouse", 7, None], strict=True):
        book.active.append([animal, *line])
    book.active.merge_cells("A2:A3")
    book.active["XFD100000"].number_format = "0.0"
    book.save(file)
    assert load(file.getvalue()).table["animal"].tolist() == ["7", "7"]


def test_a_count_that_a_spreadsheet_turned_into_a_date(load):
    with pytest.raises(InputError, match=r"line 3, column 'day 1'.* is a date"):
        load(workbook("xlsx", S=[["row", "day 1"], [0, "44/49"], [1, datetime.date(2024, 1, 8)]]))


def test_the_empty_rows_that_end_an_ods_sheet_are_no_limit(load):
    filler = b'<table:table-row table:number-rows-repeated="1048000">'
    filler += b'<table:table-cell table:number-columns-repeated="16384"/></table:table-row></table:table>'
    assert len(load(edited(workbook("ods", S=TABLE), "content.xml", b"</table:table>", filler)).table) == 2


def past_a_limit(case):
    sheet, xlsx = "xl/worksheets/sheet1.xml", workbook("xlsx", S=TABLE)
    entities = b'<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]>'
    match case:
        case "lines":
            return b"x,y\n" + b"1,1\n" * 2_000_000
        case "long line":
            return b"x,y\n" + b"," * 2_000_000
        case "xml entities":
            return b'<?xml version="1.0"?>' + entities + b"<a>&c;</a>"
        case "xlsx entities":
            return edited(xlsx, sheet, b"<worksheet", entities + b"<worksheet")
        case "sparse":
            return edited(xlsx, sheet, b'r="D3"', b'r="XFD1048576"')
        case "repeated rows":
            repeated = b'<table:table-row table:number-rows-repeated="900000000">'
            return edited(workbook("ods", S=TABLE), "content.xml", b"<table:table-row>", repeated)
    file = io.BytesIO(xlsx)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        if case == "unpacked":
            archive.writestr("xl/padding.xml", b"")
            archive.getinfo("xl/padding.xml").file_size = 2_000_000_000
        else:
            archive.writestr("xl/more/sharedStrings.xml", b"<si><t>" + b"a" * 30_000 + b"</t></si>")
            archive.writestr("xl/worksheets/sheet2.xml", b"<sheetData>" + b'<c t="s"><v>0</v></c>' * 40_000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("lines", "2 million lines"),
        ("long line", "1 MB in one line"),
        ("xml entities", "XML entities"),
        ("xlsx entities", "XML entities"),
        ("sparse", "10 million cells"),
        ("repeated rows", "2 million lines"),
        ("unpacked", "300 MB when unpacked"),
        ("shared strings", "300 MB when unpacked"),
    ],
)
def test_limits_are_named(load, case, message):
    with pytest.raises(InputError, match=message):
        load(past_a_limit(case))


def test_the_size_limit_holds_for_a_file_and_for_a_folder(tmp_path):
    for name, size, source in [("a.csv", 100_000_001, tmp_path / "a.csv"), ("b.csv", 1, tmp_path)]:
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
        with pytest.raises(InputError, match="100 MB"):
            read(source, max_row=3, time_unit="day")


def test_reading_a_csv_loads_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("row,time,fraction\n0,1,0.5\n")
    code = (
        "import sys; from scbinfer.reading import read; read(sys.argv[1], max_row=3, time_unit=None);"
        "print(*{'pymc', 'numba', 'scipy', 'python_calamine', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.csv"]).strip() == b""


@st.composite
def tables(draw):
    """A table of any kind, already in the order and types that reading gives."""
    kind = draw(st.sampled_from(["counts", "histories", "fractions", "positions", "distances"]))
    times = sorted(draw(st.sets(st.integers(1, 40).map(lambda n: n / 4), min_size=1, max_size=3)))
    rows = sorted(draw(st.sets(st.sampled_from([0.0, 0.5, 1.0, 3.0]), min_size=1)))
    if kind == "histories":
        lines = [(i, row, time, draw(st.booleans())) for i, row in enumerate(rows) for time in times]
        return kind, pd.DataFrame(lines, columns=["clone", "row", "time", "survived"])
    if kind in ("positions", "distances"):
        gaps = [draw(st.integers(4, 16)) / 4 for _ in rows]
        lines = [(i, rows[i], -side * gap, gap) for i, gap in enumerate(gaps) for side in (1, 0)]
        table = pd.DataFrame(lines, columns=["clone", "x", "y", "distance"])
        return kind, table if kind == "positions" else table[["clone", "distance"]]
    table = pd.DataFrame([(row, time) for time in times for row in rows], columns=["row", "time"])
    values = draw(st.lists(st.integers(0, 100), min_size=len(table), max_size=len(table)))
    if kind == "counts":
        return kind, table.assign(survived=values, total=100)
    return kind, table.assign(fraction=[(value % 99 + 1) / 100 for value in values])


@settings(seeded, max_examples=100)
@given(tables(), st.data())
def test_a_table_reads_back_equal_in_any_form(load, drawn, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    kind, table = drawn
    written = table.drop(columns="distance") if kind == "positions" else table
    if "time" in table and pick(False, True):
        value = "fraction" if kind == "fractions" else "survived"
        index = [name for name in table if name not in ("time", value)]
        wide = table.pivot(index=index, columns="time", values=value)
        written = wide.rename(columns=pick(lambda t: f"Day {t:g}", lambda t: f"{t * 24:g} h")).reset_index()
    written = written.sample(frac=1, random_state=0)[data.draw(st.permutations(list(written)))]
    written = written.rename(columns=pick(str.lower, str.upper, " {} ".format))
    if form := pick(None, None, None, "xlsx", "xls", "ods"):
        content = workbook(form, S=[list(written), *written.astype(object).to_numpy().tolist()])
    else:
        text = written.to_csv(
            index=False, sep=pick(",", ";", "\t"), decimal=pick(".", ","), lineterminator="\n"
        )
        text = (pick("", "Résumé\n\n") + text).replace("\n", pick("\n", "\r\n", "\r", "\n\n"))
        content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252", "mac-roman"))
    found = load(content)
    assert found.kind == kind
    assert_frame_equal(found.table, table)


HEADERS = ["row,time,survived,total", "clone,row,time,survived", "row,day,fraction,animal", "row,d1,d2,n"]
HEADERS += ["clone,row,1,2", "row,1,2,note", "clone,x,y,z", "class,x,y,image", "clone,distance,unit,time"]
CELLS = [
    "0",
    "1",
    "1",
    "1",
    "2",
    "3",
    "0.5",
    "",
    "",
    "NA",
    "4/5",
    "50%",
    "2 h",
    "-1",
    "1e400",
    "yes",
    "Total",
]
CELLS += ['"1,5"', '"', "#", "é", "1/", "um"]
nearly_tables = st.builds(
    lambda header, lines: "\n".join([header, *map(",".join, lines)]).encode(),
    st.sampled_from(HEADERS),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=4), max_size=4),
)
starts = st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<?xml ", b"x,y\n"])


@settings(seeded, max_examples=400)
@given(nearly_tables | st.builds(bytes.__add__, starts, st.binary()))
def test_any_bytes_give_data_or_an_input_error(load, content):
    with suppress(InputError):
        table = load(content).table
        assert len(table) and not table.isna().any(axis=None)
