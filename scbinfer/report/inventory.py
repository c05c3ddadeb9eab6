"""Which files in a folder of results are ours and unchanged, so that a new result may remove them.

The last line of ``report.html`` lists them with their checksums. A saved fit is never listed: all else can be
made again from it.
"""

import base64
import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

PAGE = "report.html"
_LINE = re.compile(rb"^<!-- files (\{.*\}) -->\s*\Z", re.MULTILINE)
_FIRST_FIGURES = re.compile(r"predictive(-\d+-.+)?|posterior|ranks|forest|animals|design")


def listed(files: dict[str, bytes]) -> dict[str, bytes]:
    """The files, with a page that lists the others."""
    sums = {name: _checksum(content) for name, content in files.items() if name != PAGE}
    return files | {PAGE: files[PAGE] + f"\n<!-- files {json.dumps(sums)} -->\n".encode()}


def ours(folder: Path) -> list[Path]:
    """The earlier result's files, relative to the folder."""
    try:
        page = (folder / PAGE).read_bytes()
        sums = json.loads(line[1]) if (line := _LINE.search(page)) else _of_version_0_1(folder, page)
    except (OSError, ValueError):
        return []
    found = []
    for name, checksum in sums.items():
        with suppress(OSError, ValueError):
            inside = (folder / name).resolve().is_relative_to(folder.resolve())
            if inside and _checksum((folder / name).read_bytes()) == checksum:
                found.append(Path(name))
    return found


def _of_version_0_1(folder: Path, page: bytes) -> dict[str, str]:
    """Its page has no list, but holds each SVG, and was written after each PNG."""
    written, found = (folder / PAGE).stat().st_mtime, []
    for svg in folder.glob("*.svg"):
        if _FIRST_FIGURES.fullmatch(svg.stem) and base64.b64encode(svg.read_bytes()) + b'"' in page:
            png = svg.with_suffix(".png")
            found += [svg, png] if png.is_file() and png.stat().st_mtime <= written else [svg]
    return {path.name: _checksum(path.read_bytes()) for path in found}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
