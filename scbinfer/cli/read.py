"""The command that shows what a file was read as."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from scbinfer.cli.ending import guarded, print_json
from scbinfer.cli.options import Json
from scbinfer.cli.reading import reads_data
from scbinfer.errors import InputError
from scbinfer.system.files import check_writable, staged, write_csv

if TYPE_CHECKING:
    from scbinfer.reading import Observations

_SHOWN = 60  # lines of a long table


@guarded
@reads_data
def read(
    file: Annotated[str, Argument(help="Your table, or folder of cell positions.", metavar="FILE")],
    by: Annotated[str | None, Option(help="Keep this column as the group.", metavar="COLUMN")] = None,
    out: Annotated[Path | None, Option(help="Write the tidy table to this CSV file.")] = None,
    json: Json = False,
    **reading: Any,
) -> None:
    """The tidy table that a fit would use, what each column was taken for, and what was left out."""
    from scbinfer.reading.tidy import observe

    if out:
        check_writable(out.parent)
        if out.resolve() == Path(file).resolve():
            raise InputError(f"--out would overwrite {file}. Give the tidy table another name.")
    found = observe(file, by, reading)
    if out:
        with staged(out.parent) as stage:
            write_csv(
                found.table.assign(synthetic=True) if found.synthetic else found.table, stage / out.name
            )
    if json:
        print_json(
            {
                "kind": found.kind,
                "clones": found.clones,
                "synthetic": found.synthetic,
                "columns": found.columns,
                "notes": found.notes,
                "warnings": [{"code": "assumed_reading", "message": text} for text in found.assumptions],
                "table": found.table.to_dict("records"),
            }
        )
    else:
        _show(found, out)


def _show(found: "Observations", out: Path | None) -> None:
    from scbinfer.reading.sheet import plural
    from scbinfer.report import terminal
    from scbinfer.report.document import Section, Table

    table = found.table
    lines = [
        [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in line]
        for line in table[:_SHOWN].astype(object).to_numpy()
    ]
    units = {"time": "Times are in days, or as written if they have no unit."}
    units["distance"] = "Lengths are in cell diameters."
    under = [text for name, text in units.items() if name in table]
    if len(table) > _SHOWN:
        under.append(f"These are the first {_SHOWN} of {len(table):,} lines; --out writes them all.")
    sections = [
        Section("Table", [Table(list(table), lines, labels=0), *under]),
        Section(
            "Columns", [Table(["read as", "in the file"], [*map(list, found.columns.items())], labels=2)]
        ),
    ]
    if found.notes:
        sections.append(Section("Converted or left out", found.notes))
    clones = f", {plural(found.clones, 'clone')}" if found.clones else ""
    terminal.show(f"{found.name}: {'synthetic ' * found.synthetic}{found.kind}{clones}", sections)
    if out:
        terminal.say(f"\nWrote {out}.")
    for assumption in found.assumptions:
        terminal.remark(assumption, "Warning (assumed_reading): ", "yellow")
