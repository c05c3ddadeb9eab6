"""Uploaded files: where they are kept, under which names, and which of them are data."""

import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from scbinfer.errors import InputError
from scbinfer.organs.organ import read_toml
from scbinfer.reading.layouts import layout
from scbinfer.reading.limits import LIMITS
from scbinfer.system.files import safe_name, writing

MOST_BYTES, LIMIT_IN_WORDS = LIMITS["bytes"]  # of one upload
MOST_FILES = 5000  # a folder has one for each clone
_MOST_TABLES = 20
_NAMES_A_FILE = ("file", "layout", "save_layout")  # keys of an organ file

type Sent = tuple[str, BinaryIO]  # the name that the browser gave, and the content


@dataclass(frozen=True)
class Upload:
    """The names are those of files in `folder`."""

    folder: Path
    data: tuple[str, ...] = ()
    organ: str | None = None
    layout: str | None = None
    by: str | None = None  # the layout's column of groups


def receive(folder: Path, files: Sequence[Sent], in_a_folder: Sequence[Sent]) -> Upload:
    if len(files) > _MOST_TABLES:
        raise InputError(f"These are over {_MOST_TABLES} files. If each is one clone, choose their folder.")
    names = [_keep(folder, _parts(name)[-1:], content) for name, content in files]
    for name, content in in_a_folder:
        parts = _parts(name)
        if not parts[-1].startswith((".", "~$")) and len(parts) <= 3:  # the reader looks no deeper
            names.append(_keep(folder, parts, content))
    names = list(dict.fromkeys(names))
    if not names:
        raise InputError("No file arrived. Choose one, or drop it on the box.")

    settings = {name: read_toml(folder / name) for name in names if _is_toml(folder / name)}
    organs = [name for name, own in settings.items() if "lattice" in own]
    named = _files_named(settings, names)
    layouts = [name for name in settings if name not in organs and name not in named]
    if len(organs) > 1 or len(layouts) > 1:
        raise InputError(f"{', '.join(settings)}: choose at most one organ file and one layout file.")
    data = tuple(name for name in names if name not in settings and name not in named)
    if not data and not organs:
        raise InputError(f"{layouts[0]} is neither data nor an organ file. Choose your table with it.")
    by = layout.load(folder / layouts[0]).by if layouts else None
    return Upload(folder, data, next(iter(organs), None), next(iter(layouts), None), by)


def _parts(name: str) -> list[str]:
    return re.split(r"[/\\]", name)


def _keep(folder: Path, parts: list[str], content: BinaryIO) -> str:
    """Write it, and give the name of the file or the outermost folder."""
    last = PurePosixPath(parts[-1])
    # A fit runs in this folder, and libraries take their settings from bare names such as matplotlibrc.
    name = f"{_harmless(last.stem)}.{safe_name(last.suffix or 'txt', 10)}"
    path = folder.joinpath(*map(_harmless, parts[:-1]), name)
    if path.exists():
        raise InputError(f"Two files are called {name}. Rename one of them.")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            shutil.copyfileobj(content, file)
    return path.relative_to(folder).parts[0]


def _harmless(name: str) -> str:
    """The user's own name where that is safe, so that the page's command finds the user's own file."""
    probe = re.sub(r"(?<=.)[ (),&]", "x", name)
    return name if safe_name(probe, 120) == probe and name == name.strip() else safe_name(name, 120)


def _is_toml(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and path.is_file()


def _files_named(settings: dict[str, Any], names: list[str]) -> list[str]:
    """Only others of the same upload may be: a file from a colleague must not reach the rest of the disk."""
    named = []
    for name, own in settings.items():
        for key, file in _files_in(own):
            if key == "save_layout":
                raise InputError(f"{name} asks to write {file!r}, which the page never does. Remove {key}.")
            if file not in names:
                raise InputError(
                    f"{name} names the file {file!r}, which was not chosen with it. Choose both together, "
                    f"and let {name} give the file's name alone, with no folder."
                )
            named.append(file)
    return named


def _files_in(settings: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(settings, dict):
        yield from ((key, settings[key]) for key in _NAMES_A_FILE if key in settings)
        settings = list(settings.values())
    for own in settings if isinstance(settings, list) else ():
        yield from _files_in(own)
