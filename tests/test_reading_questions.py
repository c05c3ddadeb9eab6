"""Tables as labs type them, in any words: the right table or a question that leads to it, never another.

All data here are synthetic, and the expected tables are model-labelled.
"""

# ruff: noqa: E501, RUF001 (a table stands on one line, in its own alphabet)

import datetime
import io
import random
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt
from answers import attempt, same, way_to
from openpyxl.styles import Font
from test_reading_files import edited, workbook
from test_reading_positions import CALIBRATION, cell_counter

from scbinfer.errors import InputError

CASES = Path(__file__).parents[2] / "shared" / "cases" / "files"
A, B = [6, 20, 9, 5, 17, 26, 3, 8], [29, 2, 13, 7, 25, 11, 4, 14]  # four sizes on day 4, then on day 7
AB = [a + b for a, b in zip(A, B, strict=True)]
FEW = [2, 1, 0, 1, 1, 0, 2, 2]
KEPT = pd.DataFrame({"row": [0, 1, 0, 1], "time": [4, 4, 7, 7], "survived": [37, 29, 33, 24], "total": 40})
CRYPTS = pd.DataFrame({"time": [4, 4, 7, 7], "size": [1, 2, 1, 2], "parts": 2, "count": [30, 4, 21, 19]})


def sizes(counts=None, by="group", **named):
    if named:
        return pd.concat([sizes(own).assign(**{by: name}) for name, own in named.items()])
    return pd.DataFrame({"time": [4] * 4 + [7] * 4, "size": [1, 2, 3, 4] * 2, "parts": 4, "count": counts})


def long(form, a=A, b=B, days=(4, 7)):
    """A line for each size on each day."""
    totals = {4: sum(a[:4]), 7: sum(a[4:])}
    lines = [(day, k, a[i], b[i]) for i, (day, k) in enumerate((d, k) for d in (4, 7) for k in range(1, 5))]
    return "".join(
        form.format(
            d=d, k=k, a=x, b=y, s=x + y, p=f"{100 * x / totals[d]:.1f}", n=totals[d], once=d if k == 1 else ""
        )
        + "\n"
        for d, k, x, y in lines
        if d in days
    )


def wide(form):
    """A line for each size."""
    return "".join(
        form.format(
            k=i + 1,
            a=A[i],
            b=B[i],
            c=A[i + 4],
            d=B[i + 4],
            ab=AB[i],
            cd=AB[i + 4],
            p=100 * A[i] / 40,
            q=100 * A[i + 4] / 54,
        )
        + "\n"
        for i in range(4)
    )


def clones(form, counts=FEW):
    """A line for each clone."""
    found = [(d, k) for d, k, _, n in sizes(counts).to_numpy() for _ in range(n)]
    return "".join(form.format(i=i, d=d, k=k, x=17.3 + 3.1 * i) + "\n" for i, (d, k) in enumerate(found, 1))


TWO, MICE = sizes(WT=A, KO=B), sizes(by="animal", M1=A, M2=B)
READ = {
    "day written once": ("Day,Size,Count\n" + long("{once},{k}/4,{a}"), sizes(A)),
    "a last size in words": ("Day,1/4,2/4,3/4,Fully labelled\n4,6,20,9,5\n7,17,26,3,8\n", sizes(A)),
    "a last size in percent": ("Day,1/4,2/4,3/4,100%\n4,6,20,9,5\n7,17,26,3,8\n", sizes(A)),
    "fraction characters": ("Size,Day 4,One week\n¼,6,17\n½,20,26\n¾,9,3\n1,5,8\n", sizes(A)),
    "ordinals": ("Size,d4,d7\n" + wide("{k}/4th,{a},{c}"), sizes(A)),
    "the corner names the header": ("Day,4,7\n" + wide("{k}/4,{a},{c}"), sizes(A)),
    "the corner names both": ("Size \\ day,Day 4,Day 7\n" + wide("{k}/4,{a},{c}"), sizes(A)),
    "days down the side": ("Size,1/4,2/4,3/4,4/4\nDay 4,6,20,9,5\nDay 7,17,26,3,8\n", sizes(A)),
    "a column for each mouse": ("Day,Size,M1,M2,Total\n" + long("{d},{k}/4,{a},{b},{s}"), MICE),
    "mice and totals": (",Day 4,,,Day 7,,\nSize,M1,M2,Total,M1,M2,Total\n" + wide("{k}/4,{a},{b},{ab},{c},{d},{cd}"), MICE),
    "days under mice": (",M1,,M2,\nSize,Day 4,Day 7,Day 4,Day 7\n" + wide("{k}/4,{a},{c},{b},{d}"), MICE),
    "a sum at the foot": ("Size,Day 4,Day 7\n" + wide("{k}/4,{a},{c}") + "Insgesamt,40,54\n", sizes(A)),
    "a sum with no name": ("Size,Day 4,Day 7\n" + wide("{k}/4,{a},{c}") + ",40,54\n", sizes(A)),
    "a sum at the side": ("Day,1/4,2/4,3/4,4/4,Σ\n4,6,20,9,5,40\n7,17,26,3,8,54\n", sizes(A)),
    "subtotals": ("Day,Size,Count\n" + long("{d},{k}/4,{a}", days=[4]) + "4,Somme,40\n" + long("{d},{k}/4,{a}", days=[7]) + "7,Somme,54\n,Tout,94\n", sizes(A)),
    "colours with totals": ("Day,Colour,Size,Count\n" + long("{d},R,{k}/4,{a}\n{d},Y,{k}/4,{b}\n{d},Total,{k}/4,{s}"), sizes(AB)),
    "shares beside counts": ("Day,Size,Count,Anteil,von\n" + long("{d},{k}/4,{a},{p},{n}"), sizes(A)),
    "counts with shares": ("Size,Day 4,Day 7\n" + wide("{k}/4,{a} ({p:.0f}%),{c} ({q:.0f}%)"), sizes(A)),
    "shares over n": ("Size,Day 4,Day 7\n" + wide("{k}/4,{p:.1f}%,{q:.1f}%") + "n,40,54\n", sizes(A)),
    "shares under n": ("Size,Day 4 (n=40),Day 7 (n=54)\n" + wide("{k}/4,{p:.1f},{q:.1f}"), sizes(A)),
    "days as headings": ("Day 4\nSize,Count\n" + long("{k}/4,{a}", days=[4]) + "\nDay 7\nSize,Count\n" + long("{k}/4,{a}", days=[7]), sizes(A)),
    "days between lines": ("Size,Count\nDay 4\n" + long("{k}/4,{a}", days=[4]) + "Day 7\n" + long("{k}/4,{a}", days=[7]), sizes(A)),
    "days as corners": ("Day 4,M1,M2\n" + long("{k}/4,{a},{b}", days=[4]) + "\nDay 7,M1,M2\n" + long("{k}/4,{a},{b}", days=[7]), MICE),
    "tables side by side": ("Day 4,,,Day 7,\nSize,Count,,Size,Count\n" + wide("{k}/4,{a},,{k}/4,{c}"), sizes(A)),
    "a list under each day": ("Crypt,Day 4,Day 7\n1,1/4,1/4\n2,1/4,3/4\n3,2/4,3/4\n4,4/4,4/4\n5,,4/4\n", sizes(FEW)),
    "identifiers and measurements": ("Lfd,Day,Size,Fläche,Notes\n" + clones("{i},{d},{k}/4,{x:.2f},"), sizes(FEW)),
    "French": ("Taille;Jour 4;Jour 7\n" + wide("{k}/4;{a};{c}"), sizes(A)),
    "partial and full lines": (",Day 4,Day 7\nPartial,30,21\nFull,4,19\n", CRYPTS),
    "full and total lines": (",Day 4,Day 7\nMonoclonal,4,19\nTotal,34,40\n", CRYPTS),
    "a status with counts": ("Day,Status,n\n4,partial,30\n4,full,4\n7,partial,21\n7,full,19\n", CRYPTS),
    "partial and full under days": (",Day 4,,Day 7,\nMouse,PPC,WPC,PPC,WPC\na,30,4,21,19\n", CRYPTS),
    "a day with only its total": ("Day,Mouse,Size,n\n" + long("{d},M1,{k}/4,{a}\n{d},M2,{k}/4,{b}\n{d},Total,{k}/4,{s}", days=[4]) + long("{d},Total,{k}/4,{s}", days=[7]), sizes(AB)),
    "kept and lost": ("Row,Day,Clones kept,Clones lost\n0,4,37,3\n1,4,29,11\n0,7,33,7\n1,7,24,16\n", KEPT),
    "present and absent": ("Row,Present d4,Absent d4,Present d7,Absent d7\n0,37,3,33,7\n1,29,11,24,16\n", KEPT),
    "kept and lost lines": ("Row,Fate,Day 4,Day 7\n0,kept,37,33\n,lost,3,7\n1,kept,29,24\n,lost,11,16\n", KEPT),
    "kept and lost, long": ("Row,Day,Outcome,Count\n" + "".join(f"{r},{t},retained,{k}\n{r},{t},lost,{n - k}\n" for r, t, k, n in KEPT.to_numpy()), KEPT),
}  # fmt: skip
ASKED = {
    "an unknown count": ("Day,Size,Gezählt\n" + long("{d},{k}/4,{a}"), sizes(A)),
    "an unknown count in sections": ("Day,Cut,Size,Seen\n" + long("{d},1,{k}/4,{a}\n{d},2,{k}/4,{b}"), sizes(AB)),
    "a second count": ("Day,Size,Count,Encore\n" + long("{d},{k}/4,{a},{b}"), sizes(AB)),
    "a running number": ("Day,Number,Size\n" + clones("{d},{i},{k}/4"), sizes(FEW)),
    "a column for each group": ("Day,Size,WT,KO\n" + long("{d},{k}/4,{a},{b}"), TWO),
    "groups with their sum": ("Day,Size,WT,KO,Beide\n" + long("{d},{k}/4,{a},{b},{s}"), TWO),
    "counts of each group": ("Day,Size,Count (WT),Count (KO)\n" + long("{d},{k}/4,{a},{b}"), TWO),
    "groups under days": (",Day 4,,Day 7,\nSize,WT,KO,WT,KO\n" + wide("{k}/4,{a},{b},{c},{d}"), TWO),
    "groups over days": (",WT,,KO,\nSize,Day 4,Day 7,Day 4,Day 7\n" + wide("{k}/4,{a},{c},{b},{d}"), TWO),
    "groups beside days": ("Size,WT_d4,WT_d7,KO_d4,KO_d7\n" + wide("{k}/4,{a},{c},{b},{d}"), TWO),
    "groups in brackets": ("Size,Day 4 (WT),Day 7 (WT),Day 4 (KO),Day 7 (KO)\n" + wide("{k}/4,{a},{c},{b},{d}"), TWO),
    "groups as corners": ("WT,Day 4,Day 7\n" + wide("{k}/4,{a},{c}") + "\nKO,Day 4,Day 7\n" + wide("{k}/4,{b},{d}"), TWO),
    "groups side by side": ("WT,,,,KO,,\nSize,Day 4,Day 7,,Size,Day 4,Day 7\n" + wide("{k}/4,{a},{c},,{k}/4,{b},{d}"), TWO),
    "groups with days in cells": ("Sample,1/4,2/4,3/4,4/4\nWT day 4,6,20,9,5\nWT day 7,17,26,3,8\nKO day 4,29,2,13,7\nKO day 7,25,11,4,14\n", TWO),
    "groups written once": ("Lignée,Day,Size,n\nWT" + long(",{d},{k}/4,{a}") + "KO" + long(",{d},{k}/4,{b}"), TWO),
    "headings in two levels": ("Size,Count\n" + "".join(f"{name}\n" + "".join(f"Day {d}\n" + long("{k}/4,{a}", own, days=[d]) for d in (4, 7)) for name, own in (("WT", A), ("KO", B))), TWO),
    "groups as signs": ("Apc,Day,Size\n" + clones("+/+,{d},{k}/4") + clones("+/-,{d},{k}/4"), sizes(**{"+/+": FEW, "+/-": FEW})),
    "groups as numbers": ("Cre,Day,Size\n" + clones("0,{d},{k}/4") + clones("1,{d},{k}/4"), sizes(**{"0": FEW, "1": FEW})),
    "a full stop": ("Genotype,Day,Size,n\n" + long("WT,{d},{k}/4,{a}\nKO,{d},{k}/4,{b}").replace("WT,7,4", "wt.,7,4"), TWO),
    "ear tags": (",Day 4,,Day 7,\nSize,101,102,103,104\n" + wide("{k}/4,{a},{b},{c},{d}"), sizes(AB)),
    "replicates with no header": ("Size,Day 4,,Day 7,\n" + wide("{k}/4,{a},{b},{c},{d}"), sizes(AB)),
    "a day twice": ("Size,Day 4,Day 4,Day 7,Day 7\n" + wide("{k}/4,{a},{b},{c},{d}"), sizes(AB)),
    "lines to leave out": ("Day,Size,Weg\n" + clones("{d},{k}/4,") + "4,3/4,x\n", sizes(FEW)),
    "lines not to keep": ("Day,Size,OK\n" + clones("{d},{k}/4,ja") + "4,3/4,nein\n", sizes(FEW)),
    "a remark that excludes": ("Day,Size,Notes\n" + clones("{d},{k}/4,") + "4,3/4,torn; exclude\n", sizes(FEW)),
    "full in another language": ("Size,Day 4,Day 7\n" + wide("{k}/4,{a},{c}").replace("4/4", "Voll"), sizes(A)),
    "a column of full crypts": ("Day,1/4,2/4,3/4,Entier\n4,6,20,9,5\n7,17,26,3,8\n", sizes(A)),
    "dates for sizes": ("Size,Day 4,Day 7\n" + wide("0{k}-Apr,{a},{c}"), sizes(A)),
    "German": ("Größe;Tag 4;Tag 7\n" + wide("{k};{a};{c}"), sizes(A)),
    "Chinese": ("天数,大小,数量\n" + long("{d},{k}/4,{a}"), sizes(A)),
    "Chinese, wide": ("大小,第4天,第7天\n" + wide("{k}/4,{a},{c}"), sizes(A)),
    "Russian headings": ("".join(f"День {d}\nРазмер,Число\n" + long("{k}/4,{a}", days=[d]) for d in (4, 7)), sizes(A)),
    "bare sizes under days": ("Day 4,Day 7\n1,1\n1,3\n2,3\n4,4\n,4\n", sizes(FEW)),
    "unknown fates": ("Row,Day,Bleibt,Weg\n0,4,37,3\n1,4,29,11\n0,7,33,7\n1,7,24,16\n", KEPT),
    "unknown fates under days": (",Day 4,,Day 7,\nRow,Bleibt,Weg,Bleibt,Weg\n0,37,3,33,7\n1,29,11,24,16\n", KEPT),
    "unknown rows": ("Etage,Day 4,Day 7\n0,37/40,33/40\n1,29/40,24/40\n", KEPT),
    "a total as a block": ("M1\nSize,Day 4,Day 7\n" + wide("{k}/4,{a},{c}") + "M2\n" + wide("{k}/4,{b},{d}") + "Total\n" + wide("{k}/4,{ab},{cd}"), MICE),
    "labels in the first lines": ("Day,4,4,7,7\nGenotype,WT,KO,WT,KO\n" + wide("{k}/4,{a},{b},{c},{d}"), TWO),
    "groups among the remarks": ("Day,Size,Count,Notes\n" + long("{d},{k}/4,{a},WT\n{d},{k}/4,{b},KO"), TWO),
    "counts headed like names": ("Day,Size,Clone\n" + long("{d},{k}/4,{a}"), sizes(A)),
    "counts headed like a remark": ("Day,Size,Crypts imaged\n" + long("{d},{k}/4,{a}\n{d},{k}/4,{b}"), sizes(AB)),
    "Turkish, with mice": (",4. gün,,7. gün,\nBoyut,Fare 1,Fare 2,Fare 1,Fare 2\n" + wide("{k}/4,{a},{b},{c},{d}"), sizes(AB)),
    "groups joined to days": ("Size,d4-WT,d7-WT,KO/d4,KO/d7\n" + wide("{k}/4,{a},{c},{b},{d}"), TWO),
    "unknown crypts": ("Day,Teil,Ganz\n4,30,4\n7,21,19\n", CRYPTS),
}  # fmt: skip
REFUSED = {
    "percent with n in the header": "Size,Day 4 (n=127),Day 7 (n=147)\n1/4,45,12\n2/4,55,88\n",
    "percent over a line of n": "Size,Day 4,Day 7\n1/4,45,12\n2/4,55,88\nn,127,147\n",
    "percent with no n": "Size,Day 4,Day 7\n1/4,45.5,12.1\n2/4,54.5,87.9\n",
    "percent that may be counts": "Size,Day 4,Day 7\n1/4,45,12\n2/4,55,88\n",
    "means of mice": "Day,Monoclonal (%),SEM,n\n7,25,3.1,4\n14,75,4.2,4\n",
    "mean sizes": "Day,Size (eighths),SD,n\n4,2,0.2,120\n7,3,0.3,98\n",
    "means with an unknown error": "Day,Size (eighths),Fehler,n\n4,2,0.2,120\n7,3,0.3,98\n",
    "means with their error": "Size,Day 4\n1/4,12 ± 3\n2/4,8 ± 2\n",
    "ranges of sizes": "Day,1-2,3-4,5-8\n4,9,5,1\n7,3,8,6\n",
    "days after different things": "Size,Day 4 post TAM,Day 5 post DSS\n1/4,6,17\n2/4,20,26\n",
    "colours that are none": "Day,Colour,Size,n\n4,RFP,1/4,6\n4,Summe,1/4,6\n",
    "a range of days": "Size,Day 4-5,Day 7\n1/4,6,17\n2/4,20,26\n",
    "frames": "ID,Spot frame,Spot position,Spot position\n,,X,Y\n,,(um),(um)\n0,0,1,1\n1,0,3,1\n2,1,1,2\n3,1,3,2\n",
}


@pytest.fixture
def lab(tmp_path):
    def write(content):
        (tmp_path / "lab").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "lab"

    return write


def check(path, expected, flags=(), must=None):
    found = attempt(path, flags)
    if isinstance(found, InputError):
        assert must != "read", found
        assert way_to(path, flags, expected) is not None, found
    else:
        assert must != "ask" and same(found.table, expected), found.table


@pytest.mark.parametrize("name", READ)
def test_what_is_plain_is_read(lab, name):
    check(lab(READ[name][0]), READ[name][1], must="read")


@pytest.mark.parametrize("name", ASKED)
def test_what_is_open_is_asked(lab, name):
    check(lab(ASKED[name][0]), ASKED[name][1], must="ask")


@pytest.mark.parametrize("name", REFUSED)
def test_what_holds_too_little_is_not_read(lab, name):
    assert isinstance(attempt(lab(REFUSED[name]), ["--cell-diameter", "1"]), InputError)


@pytest.mark.skipif(not CASES.exists(), reason="The collection of faulty files is not here.")
def test_the_collected_faults():
    for case in pd.read_csv(CASES / "index.csv").fillna("").itertuples():
        path, flags = CASES / case.file, shlex.split(case.flags)
        if case.expect == "refuse":
            assert isinstance(attempt(path, flags), InputError), case.file
        else:
            twin = pd.read_csv(CASES / case.twin).rename(columns={"genotype": "group"})
            check(path, twin, flags, must="read" if case.expect == "read" else None)


LINES = [
    ["Day", "Size", "Count"],
    *([d, f"{k}/4", n] for d, k, _, n in sizes(A).to_numpy().tolist()),
    [4, "1/4", 99],
]


def withdrawn(form):
    """A workbook whose last line is hidden or struck out."""
    file = io.BytesIO()
    if form.startswith("xlsx"):
        book = openpyxl.Workbook()
        for line in LINES:
            book.active.append(line)
        book.active.row_dimensions[10].hidden = "hidden" in form
        book.active["C10"].font = Font(strike="struck" in form)
    elif form.startswith("xls"):
        sheet = (book := xlwt.Workbook()).add_sheet("S")
        for i, line in enumerate(LINES):
            for j, cell in enumerate(line):
                sheet.write(i, j, cell, xlwt.easyxf(f"font: struck_out {i == 9 and 'struck' in form}"))
        sheet.row(9).hidden = "hidden" in form
    else:
        data, last = workbook("ods", S=[LINES[0], LINES[-1], *LINES[1:-1]]), b'office:value="99"'
        if "hidden" in form:
            row = b"</table:table-row><table:table-row"
            return edited(data, "content.xml", row, row + b' table:visibility="filter"')
        style = b'<style:style style:name="x"><style:text-properties style:text-line-through-style="solid"/></style:style>'
        data = edited(data, "content.xml", b"<office:body>", style + b"<office:body>")
        return edited(data, "content.xml", last, last + b' table:style-name="x"')
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("how", ["hidden", "struck"])
@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_hidden_and_struck_lines_are_asked_about(lab, suffix, how):
    path = lab(withdrawn(f"{suffix} {how}"))
    assert attempt(path).cells == ["A2:C2" if suffix == "ods" else "A10:C10"]
    assert [attempt(path, ["--hidden", way]).clones for way in ("skip", "use")] == [94, 193]


@pytest.mark.parametrize("date", [lambda k: datetime.date(2025, 4, k), lambda k: datetime.date(2025, k, 4)])
def test_sizes_that_a_spreadsheet_took_for_dates(lab, date):
    lines = [["Day", *map(date, (1, 2, 3)), "Full"], [4, *A[:4]], [7, *A[4:]]]
    check(lab(workbook("xlsx", S=lines)), sizes(A), must="ask")


def test_sheets_are_days_or_are_asked_about(lab):
    days = {
        f"Day {d}": [["Size", "Count"], *(line[1:] for line in LINES[1:9] if line[0] == d)] for d in (4, 7)
    }
    check(lab(workbook("xlsx", **days)), sizes(A), must="read")
    groups = {
        name: [list(sizes(own)), *sizes(own).to_numpy().tolist()] for name, own in (("WT", A), ("KO", B))
    }
    check(path := lab(workbook("xlsx", **groups)), TWO, must="ask")
    assert attempt(path).cells == ["WT!A2:A9"]


@pytest.mark.parametrize(("name", "many"), [("GFP-", 2), ("CD44−", 2), ("Autre", 30)])
def test_the_negative_class_is_no_clone(lab, name, many):
    others = "".join(f"{name}\t{i}\t9\n" for i in range(many))
    path = lab("Classification\tCentroid X µm\tCentroid Y µm\nGFP+\t1\t1\nGFP+\t3\t1\n" + others)
    check(path, pd.DataFrame({"clone": 0, "x": [1, 3], "y": 1}), ["--cell-diameter", "1"])


def test_cell_counters_planes_count_channels(lab):
    xml = cell_counter(
        [(0, 0), (20, 0), (40, 0)], properties=CALIBRATION + "<Calibration_Unit>um</Calibration_Unit>"
    )
    path = lab(xml.replace("Z>4", "Z>2", 1).replace("Z>4", "Z>5", 1).replace("Z>4", "Z>11", 1))
    expected = pd.DataFrame({"clone": 0, "x": [0, 1, 2], "y": 0, "z": [0, 0.5, 1.5]})
    check(path, expected, ["--cell-diameter", "10"], must="ask")


def random_table(rng, nonsense):
    """A tidy table of sizes, and sheets that hold it in a random way."""

    def word(known):
        return "".join(rng.sample("bfgqvxz", 3)).title() + "u" if rng.random() < nonsense else known

    days, parts = sorted(rng.sample(range(2, 30), rng.randint(2, 3))), rng.choice([4, 8])
    groups = rng.choice([[""], ["WT", "Kras"]])
    counts = {(g, d, k): rng.randint(1, 60) for g in groups for d in days for k in range(1, parts + 1)}
    tidy = pd.DataFrame([(*key, parts, n) for key, n in counts.items()], columns=["group", *sizes(A)])
    names = {"group": word("Genotype"), "time": word("Day"), "size": word("Size"), "count": word("Count")}
    levels = {"group": groups, "time": days, "size": list(range(1, parts + 1))}
    along = rng.choice([None, "time", "size", *["group"] * (len(groups) > 1)])
    outer = rng.choice([None, None, *(n for n in ("time", "group") if n != along and len(levels[n]) > 1)])
    down = [name for name in levels if name not in (along, outer) and len(levels[name]) > 1]
    summed, total, stray = rng.random() < 0.4, word("Total"), rng.choice([None, None, "Notes", word("No")])
    shares = rng.random() < 0.25 and along == "time" and down == ["size"]

    def label(name, value, alone):
        return {"size": f"{value}/{parts}", "time": f"{names['time']} {value}" if alone else value}.get(
            name, value
        )

    def block(fixed):
        columns = levels[along] if along else [None]
        header = [
            *(names[n] for n in down),
            *(label(along, c, True) if along else names["count"] for c in columns),
        ]
        lines = []
        for key in pd.MultiIndex.from_product([levels[name] for name in down]) if down else [()]:
            at = [
                {"group": groups[0], **fixed, **dict(zip(down, key, strict=True)), along: c} for c in columns
            ]
            values = [counts[own["group"], own["time"], own["size"]] for own in at]
            lines.append([*(label(n, v, False) for n, v in zip(down, key, strict=True)), *values])
        sums = [sum(line[len(down) + j] for line in lines) for j in range(len(columns))]
        if shares:
            lines = [
                [line[0], *(f"{v / n:.1%}" for v, n in zip(line[1:], sums, strict=True))] for line in lines
            ]
        if stray:
            header, lines = (
                [*header, stray],
                [[*own, "" if stray == "Notes" else i] for i, own in enumerate(lines, 1)],
            )
        foot = [["n" if shares else total, *[""] * (len(down) - 1), *sums]] * (
            shares or (summed and len(lines) > 1)
        )
        return [header, *lines, *foot]

    blocks = {label(outer, v, True): block({outer: v}) for v in levels[outer]} if outer else {"S": block({})}
    if outer and rng.random() < 0.6:
        blocks = {"S": [line for name, lines in blocks.items() for line in [[name], *lines, []]]}
    return tidy if len(groups) > 1 else tidy.drop(columns="group"), blocks


@pytest.mark.parametrize(("nonsense", "trials"), [(0, 15), (0.4, 10), (1, 9)])
def test_a_random_layout_gives_its_table_or_a_way_to_it(lab, nonsense, trials):
    for seed in range(trials):
        tidy, blocks = random_table(random.Random(f"{nonsense} {seed}"), nonsense)
        text = "\n".join(",".join(map(str, line)) for lines in blocks.values() for line in lines)
        print(seed, text, sep="\n")
        check(lab(workbook("xlsx", **blocks) if len(blocks) > 1 else text), tidy)
