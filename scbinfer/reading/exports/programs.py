"""The tables of microscopy programs: Imaris, Fiji, TrackMate, Mastodon, CellProfiler, QuPath, napari."""

import re

from scbinfer.reading.units import fold, words
from scbinfer.reading.vocabulary import meanings

EITHER = "pixels or µm"
IMAGE_FILE = r"(?i)\.(?:tiff?|czi|lif|lsm|nd2|oi[bfr]|ims|png|jpe?g|vsi)\b"
# Columns that programs add, and that say nothing of whose a cell is.
EXTRAS = re.compile(
    r"name|parent|roi|object ?type|category|collection|track ?id|spot n links|manual spot color"
)


def axes(headers: list[str]) -> dict[int, str]:
    """napari numbers its axes, and the last two are y and x."""
    numbered = [j for j, text in enumerate(headers) if re.fullmatch(r"axis-\d", fold(text))]
    return dict(zip(reversed(numbered), ("x", "y", "slice", "frame"), strict=False))


def implied_unit(x: str, headers: tuple[str, ...], has_clones: bool) -> set[str]:
    if x.startswith("axis-") or words(x)[:2] in (["location", "center"], ["areashape", "center"]):
        return {"pixels"}  # napari and CellProfiler
    return {EITHER} if x in ("X", "XM") and is_fiji(headers) and not has_clones else set()


def is_fiji(headers: tuple[str, ...]) -> bool:
    return headers[0] == "column 1"


def is_tracked(headers: tuple[str, ...]) -> bool:
    """Whether the column of times holds frames, as Imaris's does."""
    return any(fold(text) in ("trackid", "collection") for text in headers)


def extras(head: list[list[str]]) -> list[int]:
    """The columns of measurements beside cell positions, of which a large export may have hundreds."""
    for i, line in enumerate(head):
        if {"x", "y"} <= {name for text in line for name in meanings(text)}:
            below = [cells for cells in head[i + 4 :] if len(cells) == len(line)]
            measured = [
                len({*cells}) > 20 and any("." in c for c in cells) for cells in zip(*below, strict=True)
            ]
            return [j for j, so in enumerate(measured) if so and not meanings(line[j])]
    return []
