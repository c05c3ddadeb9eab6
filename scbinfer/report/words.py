"""Numbers and names as a reader wants them."""

from typing import Any

from scbinfer.inference.analysis import LONG_TIME_LAWS, Analysis
from scbinfer.reading.sheet import plural
from scbinfer.simulation.lattice import Lattice


def number(value: float) -> str:
    """Three significant digits."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def span(interval: dict[str, Any]) -> str:
    return f"{number(interval['low'])} to {number(interval['high'])}"


def estimate(interval: dict[str, Any]) -> str:
    return f"{number(interval['median'])} ({span(interval)})"


def chance(probability: float) -> str:
    return "> 0.99" if probability > 0.99 else "< 0.01" if probability < 0.01 else f"{probability:.2f}"


def meaning_of(name: str, time_unit: str | None) -> str:
    per = f"per {time_unit or 'unit of time'}"
    if name.startswith("n_stem"):
        return f"{name[7:].replace('_', ' ')} stem cells".strip()
    return {
        "ratio": "k_r/k_d",
        "k_d": f"divisions {per}",
        "k_r": f"swaps {per}",
        "amplitude": "survival at base",
        "scale": "error of fractions",
    }.get(name, "s.d. of log")


def lattice_in_words(lattice: Lattice) -> str:
    parts = [
        f"{lattice.rows} rows by {lattice.width} column{'s' * (lattice.width > 1)}",
        f"{lattice.noise} noise",
    ]
    parts += [f"dispersal over {lattice.dispersal_range} cells"] * bool(lattice.dispersal_range)
    parts += [f"{lattice.sideways:.0%} of divisions sideways"] * bool(lattice.sideways)
    parts += ["lateral swaps"] * lattice.lateral_swaps
    parts += [f"wall factor {lattice.wall_factor:g}"] * (lattice.wall_factor != 1)
    return ", ".join(parts)


def data_in_words(analysis: Analysis) -> list[str]:
    """What was read, and where it comes from."""
    organ, data = analysis.organ, analysis.data
    if data:
        clones = plural(data.clones, "clone") if data.clones else "an unknown number of clones"
        animals = f" in {plural(len(analysis.animals), 'animal')}" * bool(analysis.animals)
        columns = ", ".join(
            text if [text] == names else f"{text!r} ({' and '.join(names)})"
            for text in dict.fromkeys(data.columns.values())
            for names in [[name for name, own in data.columns.items() if own == text]]
        )
        lines = [f"{data.name}: {data.kind} of {clones}{animals}, from the columns {columns}.", *data.notes]
    else:
        assert organ.dispersion is not None
        mean = f"{organ.dispersion.mean:g} ± {organ.dispersion.error:g}"
        lines = [f"A mean distance to the nearest clone mate of {mean} cell diameters."]
    if organ.dispersion:
        lines.append(
            f"The organ file puts these clones at k_d T = {organ.dispersion_divisions:g} after labelling."
        )
    if analysis.method in LONG_TIME_LAWS:
        lines.append(f"Fitted at the latest time alone: {organ.moment(analysis.cohorts['time'].max())}.")
    return [*lines, *[f"Source: {organ.source}"] * bool(organ.source), *organ.caveats]
