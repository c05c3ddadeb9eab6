"""The XML that Fiji's Cell Counter saves: markers in pixels and slices, and perhaps their calibration."""

import math
from typing import Any

from scbinfer.reading.sheet import Log
from scbinfer.reading.units import MICRONS, unit_in


def markers(place: str, root: Any, log: Log) -> list[list[Any]]:
    """A header, then a line for each marker."""
    unit = unit_in(root.findtext(".//{*}Calibration_Unit", "").replace("\\u00B5", "µ"))
    steps = [_number(root.findtext(f".//{{*}}{axis}_Calibration", "")) for axis in "XYZ"]
    if unit in MICRONS and steps[0] > 0 and steps[1] > 0:
        log.notes.append(
            f"{place} is calibrated, at {steps[0]:g} {unit} a pixel, so --cell-diameter is in {unit}."
        )
        header = [f"X ({unit})", f"Y ({unit})", f"Z ({unit})" if steps[2] > 0 else "Slice"]
    else:
        header, steps = ["X (pixels)", "Y (pixels)", "Slice"], [math.nan] * 3
    lines: list[list[Any]] = [["Marker type", *header]]
    for number, markers in enumerate(root.iterfind(".//{*}Marker_Type"), 1):
        kind = markers.findtext("{*}Type") or str(number)
        for marker in markers.iterfind("{*}Marker"):
            texts = [marker.findtext(f"{{*}}Marker{axis}", "") for axis in "XYZ"]
            lines.append([kind, *map(_scaled, texts, steps)])
    return lines


def _scaled(text: str, step: float) -> float | str:
    return _number(text) * step if step > 0 and math.isfinite(_number(text)) else text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
