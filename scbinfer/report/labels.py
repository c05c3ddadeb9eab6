"""What a fit's parameters and data are called."""

from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.tissue import Parameter
from scbinfer.organs.analysis import Analysis
from scbinfer.presentation.words import either
from scbinfer.reading.sheet import plural
from scbinfer.simulation.lattice import Lattice

_METHODS = {
    "lattice": "Conveyor belt: rows of cells that divide and swap places",
    "ring": "Ring: equal stem cells that replace their neighbours",
    "fission": "Crypts that divide into patches",
    "abc": "Conveyor belt, by matching simulations (slow)",
    "fixation": "Conveyor belt, for the last survivors alone",
    "gaussian": "A bell curve for the last survivors (approximate)",
}


def described(analysis: Analysis, name: str) -> Parameter:
    """Any parameter that the fit reports, derived ones too."""
    if own := (
        analysis.parameters | analysis.counted | analysis.fitted[0].effects | analysis.effect_parameters
    ).get(name):
        return own
    if name == "k_r":
        per = f"per {analysis.organ.tissue.unit}"
        return Parameter(0, f"swaps {per}", f"k_r ({per})")
    population = name.removeprefix("n_stem").replace("_", " ")
    return Parameter(0, f"{population} stem cells".strip(), f"N_s{population} (cells)")


def method_in_words(method: str) -> str:
    return _METHODS.get(method, method)


def lattice_in_words(lattices: tuple[Lattice, ...]) -> str:
    last = lattices[-1]
    columns = f"{either(own.width for own in lattices)} column{'s' * (last.width > 1)}"
    parts = [f"{last.rows} rows by {columns}", f"{last.noise} noise"]
    parts += [f"dispersal over {last.dispersal_range} cells"] * bool(last.dispersal_range)
    parts += [f"{last.sideways:.0%} of divisions sideways"] * bool(last.sideways)
    parts += ["lateral swaps"] * last.lateral_swaps
    parts += [f"wall factor {last.wall_factor:g}"] * (last.wall_factor != 1)
    return ", ".join(parts)


def data_in_words(analysis: Analysis) -> list[str]:
    """What was read, and where it comes from. Each source is named after the last of its tables."""
    experiments: dict[str, list[Measurement]] = {}
    for own in analysis.measurements:
        experiments.setdefault(own.name, []).append(own)
    lines = []
    for name, groups in experiments.items():
        lead = f"{name}{', not fitted' * (not groups[0].fitted)}: " * (len(experiments) > 1)
        first, *rest = tables_in_words(groups) + list[str](groups[0].account().data_in_words())
        source, caveats = analysis.credit(groups[0])
        lines += [lead + first, *rest, *[f"Source: {source}"] * bool(source), *caveats]
    return list(dict.fromkeys(reversed(lines)))[::-1]


def tables_in_words(groups: list[Measurement]) -> list[str]:
    if not (data := groups[0].data):
        return []
    counts = [
        (
            own.extent
            or (plural(own.data.clones, "clone") if own.data.clones else "an unknown number of clones")
        )
        + f" in {plural(len(own.animals), 'animal')}" * bool(own.animals)
        + f" ({own.group})" * (own.group is not None)
        for own in groups
        if own.data
    ]
    columns = ", ".join(
        text if [text] == names else f"{text!r} ({' and '.join(names)})"
        for text in dict.fromkeys(data.columns.values())
        for names in [[name for name, own in data.columns.items() if own == text]]
    )
    kind = f"{data.kind} of " * (groups[0].extent is None)
    return [f"{data.name}: {kind}{', '.join(counts)}, from the columns {columns}.", *data.notes]
