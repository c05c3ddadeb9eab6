"""The XML that Fiji's Cell Counter saves: markers in pixels and slices, and perhaps their calibration."""

import math
from typing import Any

from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, plural
from scbinfer.reading.units import MICRONS, unit_in


def markers(place: str, root: Any, reading: Reading, log: Log) -> list[list[Any]]:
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
    planes: dict[str, set[int]] = {}
    for number, markers in enumerate(root.iterfind(".//{*}Marker_Type"), 1):
        kind = markers.findtext("{*}Type") or str(number)
        for marker in markers.iterfind("{*}Marker"):
            x, y, z = (marker.findtext(f"{{*}}Marker{axis}", "").strip() for axis in "XYZ")
            if z.isdecimal() and len(z) < 9:
                planes.setdefault(kind, set()).add(int(z))
                if (channels := reading.channels or 1) > 1:
                    z = str((int(z) - 1) // channels)
            lines.append([kind, *map(_scaled, (x, y, z), steps)])
    # MarkerZ numbers the planes of all channels, so markers in one channel are a multiple of them apart.
    gaps = [plane - min(own) for own in planes.values() for plane in own if plane > min(own)]
    if reading.channels or not (steps[2] > 0 or reading.z_step):
        return lines
    if len(gaps) > 1 < math.gcd(*gaps):
        options = [n for n in range(16, 0, -1) if math.gcd(*gaps) % n == 0]
        log.ask(
            f"{place}: MarkerZ goes in steps of {math.gcd(*gaps)}, and it counts channels as well as slices.",
            "How many channels has the image?",
            f"D2:D{len(lines)}",
            {plural(n, "channel"): ["--channels", str(n)] for n in options},
        )
    elif gaps:
        log.notes.append(f"{place} was taken to have one channel; --channels gives another number.")
    return lines


def _scaled(text: str, step: float) -> float | str:
    return _number(text) * step if step > 0 and math.isfinite(_number(text)) else text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
