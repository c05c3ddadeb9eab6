"""Random synthetic tables in random layouts: never another table in silence, and never a traceback."""

import random

import pytest

from scbinfer.errors import InputError
from scbinfer.reading import Reading, read

TERMS = [  # what is written for k clones out of n, under which headers
    (["Retained", "n"], lambda k, n: [k, n]),
    (["alive", "lost"], lambda k, n: [k, n - k]),
    (["Total", "Lost"], lambda k, n: [n, n - k]),
    (["% retained", "n"], lambda k, n: [f"{100 * k / n:.1f}", n]),
    (["retained"], lambda k, n: [f"{k}/{n}"]),
    (["lost"], lambda k, n: [f"{n - k}/{n}"]),
    (["survived"], lambda k, n: [f"{k}/{n} ({k / n:.0%})"]),
]
TIMES = ["Day {}".format, "{} dpi".format, "d{} (am)".format, lambda day: f"{24 * day} h"]


def laid_out(rng, axes, terms, values):
    """A table with two axes, each a header and its labels: long, or wide with one or two header lines."""
    if rng.random() < 0.5:
        axes, values = axes[::-1], {(j, i): cells for (i, j), cells in values.items()}
    (down, lines), (along, columns) = axes
    if rng.random() < 0.3:
        return [[down, along, *terms], *([lines[i], columns[j], *cells] for (i, j), cells in values.items())]
    body = [[lines[i], *(cell for j in columns for cell in values[i, j])] for i in lines]
    if rng.random() < 0.5:
        return [[down, *(f"{label} {term}" for label in columns.values() for term in terms)], *body]
    spans = [
        cell for label in columns.values() for cell in [label, *[rng.choice(["", label])] * (len(terms) - 1)]
    ]
    corner = rng.sample([down, ""], 2)
    return [[corner[0], *spans], [corner[1], *terms * len(columns)], *body]


def counts(rng):
    days, rows = sorted(rng.sample(range(1, 12), rng.randint(1, 3))), range(rng.randint(2, 4))
    totals, (terms, write) = [rng.randint(5, 60) for _ in rows], rng.choice(TERMS)
    left = {row: sorted((rng.randrange(1, totals[row]) for _ in days), reverse=True) for row in rows}
    table = [[row, day, left[row][i], totals[row]] for i, day in enumerate(days) for row in rows]
    time, row = rng.choice(TIMES), rng.choice(["Row {}", "Position +{}", "+{}"]).format
    axes = [("Position", {i: row(i) for i in rows}), ("Time", {day: time(day) for day in days})]
    return table, laid_out(rng, axes, terms, {(i, day): write(k, n) for i, day, k, n in table})


def sizes(rng):
    days, parts = sorted(rng.sample(range(1, 30), rng.randint(1, 4))), rng.choice([4, 8])
    table = [[day, size, parts, rng.randint(1, 90)] for day in days for size in range(1, parts + 1)]
    time = rng.choice(TIMES)
    axes = [
        ("Size", {k: f"{k}/{parts}" for k in range(1, parts + 1)}),
        ("Time", {day: time(day) for day in days}),
    ]
    return table, laid_out(rng, axes, [rng.choice(["n", "count"])], {(k, day): [n] for day, k, _, n in table})


def decorated(rng, lines):
    if rng.random() < 0.3:
        lines = [*lines, [rng.choice(["Total", "Mean", "SEM"]), *(rng.randint(1, 99) for _ in lines[0][1:])]]
    if rng.random() < 0.3:
        lines = [[*line, "Notes" if i == 0 else ""] for i, line in enumerate(lines)]
    if rng.random() < 0.2:
        lines = [["", *line] for line in lines]
    return [*rng.choice([[], [["Experiment 12"]], [["Clones, day 3 onward"], []]]), *lines]


def saved(folder, rng, lines):
    delimiter = rng.choice(";\t")
    text = "\n".join(delimiter.join(map(str, line)) for line in lines)
    (folder / "lab.csv").write_text(text, encoding="utf-8")
    return folder / "lab.csv"


@pytest.mark.parametrize("make", [counts, sizes])
def test_a_table_in_any_layout_is_read_as_that_table(tmp_path, make, trials=40):
    rng, right = random.Random(0), 0
    for _ in range(trials):
        table, lines = make(rng)
        path = saved(tmp_path, rng, decorated(rng, lines))
        try:
            found = read(path, max_row=3, time_unit="day")
        except InputError:
            continue
        same = found.table.to_numpy().tolist() == table
        assert same or found.assumptions, path.read_text()
        right += same
    assert right >= 0.95 * trials


HEADERS = (
    "row,time,survived,total clone,row,time,status row,day,fraction,animal row,d1,d2,n clone,row,1,2 "
    "row,time,lost,retained row,day,%,n day,0,+1,n row,time,fraction,survived ,d1,,d2 row,lost,n,mean "
    "time,size,parts,count size,d1,d2,n day,1/8,2/8,n day,monoclonal,n,partial time,angle,mouse,count "
    "time,cells,%,n clone,x,y,z class,x,y,image label,x,y,frame clone,distance,unit,time"
)
CELLS = '0 0 1 1 1 2 3 5   0.5 NA 4/5 50% 2h -1 1e400 yes Total "1,5" " # é 1/ um + - #REF! row'


def test_nearly_a_table_gives_data_or_an_input_error(tmp_path, trials=180):
    rng, kinds, cells = random.Random(0), set(), CELLS.split(" ")
    for _ in range(trials):
        pool = rng.choice([cells, [*"1112", rng.choice(cells)]])
        body = [
            ",".join(rng.choices(pool, k=rng.choice([1, 3, 4, 4, 4, 4]))) for _ in range(rng.randint(0, 4))
        ]
        content = "\n".join([*rng.sample(HEADERS.split(), rng.choice([1, 1, 2])), *body])
        (tmp_path / "lab.csv").write_text(content, encoding="utf-8")
        by = rng.choice([None, None, None, "1", "heading"])
        try:
            found = read(tmp_path / "lab.csv", Reading(parts=8), max_row=3, time_unit="day", by=by)
        except InputError:
            continue
        assert len(found.table) and not found.table.isna().any(axis=None), content
        kinds.add(found.kind)
    assert len(kinds) >= 4
