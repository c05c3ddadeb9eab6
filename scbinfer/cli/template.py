"""The command that writes a workbook to fill in."""

import io
import re
import zipfile
from pathlib import Path
from typing import Annotated
from xml.sax.saxutils import escape

from typer import Argument, Option

from scbinfer.cli.ending import guarded
from scbinfer.errors import InputError, check_choice
from scbinfer.system.files import check_writable, write_whole

_OTHER_NAMES = {"counts": "survival", "dispersion": "positions"}
_HELP = [
    "Replace the made-up lines on the other sheet with your own, and keep the headers.",
    "Leave the column 'synthetic' empty for measurements. It marks every result while a made-up line is "
    "left.",
    "If you did not keep the animals apart, leave their column empty.",
    "For several genotypes, add a column for them and name it with --by.",
    "To see how the workbook is read: scbinfer read FILE",
]
_OFFICE = "http://schemas.openxmlformats.org/"
_MAIN = f'xmlns="{_OFFICE}spreadsheetml/2006/main"'
_LINK = f"{_OFFICE}officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"


@guarded
def template(
    kind: Annotated[
        str,
        Argument(
            help="survival, histories, fractions, sizes, angles, monoclonal, positions, distances, "
            "marks or patches.",
            metavar="KIND",
        ),
    ],
    out: Annotated[Path | None, Option(help="The .xlsx file to write. By default KIND.xlsx.")] = None,
) -> None:
    """A workbook to fill in, which is read with no question."""
    from scbinfer.reading.kinds import TEMPLATES
    from scbinfer.report import terminal

    check_choice("kind", kind, [*TEMPLATES, *_OTHER_NAMES])
    out = out or Path(f"{kind}.xlsx")
    if out.suffix.lower() != ".xlsx":
        raise InputError(f"A template is a workbook: give --out a name that ends in .xlsx, not {out.name!r}.")
    check_writable(out.parent)
    if out.exists():
        raise InputError(f"{out} exists, and may hold your data. Give --out another name.")
    header, *lines = (line.split(",") for line in TEMPLATES[_OTHER_NAMES.get(kind, kind)].split("|"))
    table = [[*header, "synthetic"], *([*line, "yes"] for line in lines)]
    write_whole(out, _workbook({"Data": table, "Help": [[line] for line in _HELP]}))
    terminal.say(f"Wrote {out}. Replace its made-up lines with yours, then: scbinfer read FILE")


def _workbook(sheets: dict[str, list[list[str]]]) -> bytes:
    """The few parts that an xlsx file must have."""
    paths = [f"worksheets/sheet{n}.xml" for n in range(1, len(sheets) + 1)]
    types = {"workbook.xml": "sheet.main"} | dict.fromkeys(paths, "worksheet")
    names = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(sheets, 1))
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        + "".join(
            f'<Override PartName="/xl/{path}" ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
            for path, kind in types.items()
        )
        + "</Types>",
        "_rels/.rels": _links("officeDocument", ["xl/workbook.xml"]),
        "xl/_rels/workbook.xml.rels": _links("worksheet", paths),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_LINK}"><sheets>{names}</sheets></workbook>',
    } | {f"xl/{path}": _sheet(lines) for path, lines in zip(paths, sheets.values(), strict=True)}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, xml in parts.items():
            archive.writestr(path, '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n' + xml)
    return file.getvalue()


def _links(kind: str, targets: list[str]) -> str:
    links = (
        f'<Relationship Id="rId{n}" Type="{_LINK}/{kind}" Target="{to}"/>' for n, to in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_OFFICE}package/2006/relationships">{"".join(links)}</Relationships>'


def _sheet(lines: list[list[str]]) -> str:
    def cell(place: str, text: str) -> str:
        if re.fullmatch(r"[\d.]+", text):
            return f'<c r="{place}"><v>{text}</v></c>'
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(text)}</t></is></c>'

    rows = "".join(
        f'<row r="{i}">{"".join(cell(f"{chr(65 + j)}{i}", text) for j, text in enumerate(line))}</row>'
        for i, line in enumerate(lines, 1)
    )
    widths = '<cols><col min="1" max="8" width="14" customWidth="1"/></cols>'
    return f"<worksheet {_MAIN}>{widths}<sheetData>{rows}</sheetData></worksheet>"
