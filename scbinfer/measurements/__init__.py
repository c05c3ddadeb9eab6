"""The things that a lab measures, each in a folder of its own. This is the only list of them."""

from typing import Any

from scbinfer.measurements.dispersion.measurement import Dispersion
from scbinfer.measurements.marks.measurement import Marks
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.patches.measurement import Patches
from scbinfer.measurements.sizes.measurement import Sizes
from scbinfer.measurements.survival.measurement import LongTerm, Survival

KINDS: dict[str, type[Measurement]] = {
    "survival": Survival,
    "long_term": LongTerm,
    "sizes": Sizes,
    "dispersion": Dispersion,
    "marks": Marks,
    "patches": Patches,
}


def from_format_1(analysis: dict[str, Any], tables: list[str]) -> list[dict[str, Any]]:
    """The measurements of a fit that was saved in format 1, which had one, and perhaps a long-term check."""
    method, fitted = analysis["method"], tables[0]
    if "long_term" in tables and method in LongTerm.claims:
        fitted = "long_term"
    found = []
    for key, table in (("data", fitted), ("long_term", "long_term")):
        data = analysis.get(key) and analysis[key] | {"table": f"scbinfer_{key}"}
        own = {"table": table, "name": table, "method": method, "pool": analysis["pool"], "data": data}
        found += [own | {"fitted": key == "data"}] * bool(data or key == "data")
    return found


def from_format_2(organ: dict[str, Any]) -> dict[str, Any]:
    """The organ of a fit that was saved in format 1 or 2, which allowed no error but counting."""
    none = {"survival": {"batch_spread": 0}, "sizes": {"batch_spread": 0, "misfit": 0}}
    return organ | {name: organ[name] | own for name, own in none.items() if name in organ}
