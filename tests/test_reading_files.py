"""Workbooks, limits, and properties that hold for any file. All data here are synthetic."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import random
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


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_compressed_text(load, packing):
    data = packing.compress(b"row,time,survived,total\n0,1.5,4,5\n1,1.5,2,6\n")
    assert load(data).table.to_numpy().tolist() == TABLE[1:]
    with pytest.raises(InputError, match="damaged"):
        load(data[:-12])


def test_the_size_limit_holds_for_what_a_file_unpacks_to(load):
    with pytest.raises(InputError, match="unpacked, is past the limit of 100 MB"):
        load(gzip.compress(b" " * 1_000_000) * 101)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=1+1"])
def test_an_error_or_an_unsaved_formula_is_not_an_empty_cell(load, cell):
    data = workbook("xlsx", Notes=[["#REF!"]], S=[["row", "d1", "d2"], [0, "4/5", cell]])
    with pytest.raises(InputError, match=r"sheet 'S', line 2, column 'd2'.*spreadsheet error"):
        load(data)


def test_a_formula_whose_value_is_empty_text_is_an_empty_cell(load):
    data = workbook("xlsx", S=[["row", "d1", "d2"], [0, "4/5", '=""']])
    assert len(load(edited(data, "xl/worksheets/sheet1.xml", b'r="C2"', b'r="C2" t="str"')).table) == 1


def test_errors_in_xls(load):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes")
    sheet = book.add_sheet("S")
    for i, j, cell in [(0, 0, "row"), (0, 1, "d1"), (0, 2, "d2"), (1, 0, 0), (1, 1, "4/5")]:
        sheet.write(i, j, cell)
    sheet.row(1).set_cell_error(2, "#DIV/0!")
    book.save(file)
    with pytest.raises(InputError, match=r"line 2, column 'd2'.*spreadsheet error"):
        load(file.getvalue())


def test_merged_cells_and_errors_in_ods(load):
    file = io.BytesIO()
    frame = pd.DataFrame(TABLE[1:], columns=TABLE[0]).assign(mouse="M1")
    frame.set_index(["mouse", "row"]).to_excel(file, engine="odf")
    assert load(file.getvalue()).table["animal"].tolist() == ["M1", "M1"]
    data = workbook("ods", S=[["row", "d1", "d2"], [0, "4/5", "gap"]])
    error = b'office:string-value="" table:formula="of:=1/0" calcext:value-type="error"'
    with pytest.raises(InputError, match=r"line 2, column 'd2'.*spreadsheet error"):
        load(edited(data, "content.xml", b'office:string-value="gap"', error))


def pzfx(columns, form="replicates", kind="XY"):
    """Each column is a title and its subcolumns; the first is X. A star marks an excluded value."""

    def cell(value):
        return f'<d Excluded="{int("*" in str(value))}">{str(value).strip("*")}</d>'

    xml = ""
    for i, (title, *subcolumns) in enumerate(columns):
        body = "".join(f"<Subcolumn>{''.join(map(cell, values))}</Subcolumn>" for values in subcolumns)
        xml += "<{0}Column><Title>{1}</Title>{2}</{0}Column>".format("XY"[i > 0], title, body)
    table = f'<Table YFormat="{form}" TableType="{kind}"><Title>Data 1</Title>{xml}</Table>'
    return (
        f'<GraphPadPrismFile xmlns="http://graphpad.com/prism/Prism.htm">{table}</GraphPadPrismFile>'.encode()
    )


def prism(columns, form="replicates", kind="XY"):
    file, flat = io.BytesIO(), [values for _, *subcolumns in columns for values in subcolumns]
    table = {"uid": "T", "format": kind.lower(), "xDataSet": "0", "replicatesCount": len(columns[1]) - 1}
    table |= {
        "dataFormat": {"SEN": "y_se_n"}.get(form, "y_replicates"),
        "dataSets": [*"123"[: len(columns) - 1]],
    }
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("data/sheets/S/sheet.json", json.dumps({"title": "Data 1", "table": table}))
        text = "\n".join(",".join(map(str, line)) for line in zip(*flat, strict=True))
        archive.writestr("data/tables/T/data.csv", text.replace("*", ""))
        for i, (title, *subcolumns) in enumerate(columns):
            starred = [
                [str(j) for j, value in enumerate(values) if "*" in str(value)] for values in subcolumns
            ]
            marks = [
                {"cellAttributes": [{"rows": j, "attributes": ["EXCLUDED"]} for j in own]} for own in starred
            ]
            archive.writestr(
                f"data/sets/{i}.json", json.dumps({"title": {"string": title}, "replicates": marks})
            )
    return file.getvalue()


@pytest.mark.parametrize("save", [pzfx, prism])
def test_prism_tables(load, save):
    def lines(*columns, **table):
        return load(save([("Day", [1, 2]), *columns], **table)).table.to_numpy().tolist()

    assert lines(("Row 0", [0.9, 0.7], [0.8, "0.1*"])) == [[0, 1, 0.8], [0, 1, 0.9], [0, 2, 0.7]]
    assert lines(("Row 0", [0.9, 0.5], [0.1, 0.1], [10, 10]), form="SEN") == [[0, 1, 0.9], [0, 2, 0.5]]
    assert lines(("Row 0", [1, ""]), ("Row 1", ["", 0]), kind="Survival") == [
        [0, 0, 1, False],
        [1, 1, 2, True],
    ]
    assert lines(("1/8", [5, 4]), ("2/8", [1, 2]))[-1] == [2, 2, 8, 2]
    with pytest.raises(InputError, match="Did you mean 'Data 1'"):
        load(save([("Day", [1]), ("Row 0", [0.5])]), sheet="Data 2")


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


@settings(seeded, max_examples=50)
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


def test_a_damaged_container_gives_data_or_an_input_error(load):
    rng, columns = random.Random(0), [("Day", [1, 2]), ("Row 0", [0.9, 0.7])]
    outcomes = set()
    for whole in (
        pzfx(columns),
        prism(columns),
        workbook("xlsx", S=TABLE),
        gzip.compress(pzfx(columns), mtime=0),
    ):
        for _ in range(30):
            at = rng.randrange(len(whole))
            try:
                outcomes.add(load(whole[:at] + rng.randbytes(1) + whole[at + 1 :]).kind)
            except InputError:
                outcomes.add("refused")
    assert outcomes <= {"counts", "fractions", "refused"} and "refused" in outcomes


starts = st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<?xml ", b"x,y\n"])


@settings(seeded, max_examples=100)
@given(st.builds(bytes.__add__, starts, st.binary()))
def test_any_bytes_give_data_or_an_input_error(load, content):
    with suppress(InputError):
        table = load(content).table
        assert len(table) and not table.isna().any(axis=None)
