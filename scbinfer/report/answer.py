"""A fit's result in a sentence that could go in a paper."""

from collections.abc import Mapping
from itertools import chain, repeat
from typing import Any

from scbinfer.inference.result import Fit
from scbinfer.presentation.words import both, number
from scbinfer.report.labels import described

_LEVEL = "95% interval "


def sentence(fit: Fit) -> str:
    """The mutants, then the normal tissue: in its measurements' own words, if they have any."""
    mutants = _of_the_mutants(fit)
    headlines = {own: fit._account(own).headline() for own in fit._analysis.fitted if not own.mutant}
    told = {name for own, said in headlines.items() if said for name in own.rates}
    if not (rates := [name for name in fit._analysis.rates if name not in told]):
        text = mutants and f"{mutants}."
    elif mutants:
        text = f"{mutants}; the normal tissue has {_of_the_tissue(fit, rates, '')}."
    else:
        text = f"The fitted niche has {_of_the_tissue(fit, rates, _LEVEL)}."
    text = " ".join(dict.fromkeys(filter(None, [text, *headlines.values()])))
    return "From synthetic data: " * fit._record.synthetic + text


def stem_cells(fit: Fit) -> dict[str, str]:
    """Each number of stem cells that may be quoted, by its name in the fit."""
    if "n_stem" in fit._record.lower_bounds:
        return {}
    return {name: _value(fit, name) for name in fit._record.parameters if name.startswith("n_stem")}


def _of_the_tissue(fit: Fit, rates: list[str], level: str) -> str:
    analysis, parts = fit._analysis, []
    names = [name for name in rates if name in fit._record.parameters]
    for name in [*names, *stem_cells(fit)]:
        value = _value(fit, name, level)
        level *= level not in value  # said once, at the first interval
        if name == "ratio":
            parts.append(f"a ratio of rearrangements to divisions, k_r/k_d, of {value}")
        else:
            parts.append(f"{value} {described(analysis, name).meaning}")
    return both(parts)


def _of_the_mutants(fit: Fit) -> str:
    if not (mutants := fit._record.mutants):
        return ""
    analysis, levels = fit._analysis, chain([_LEVEL], repeat(""))
    effects: dict[str, list[str]] = {analysis.effect[0]: []}
    for group, mutant in mutants.items():
        for name, own in (mutant.model_extra or {}).items():
            if isinstance(own, Mapping) and "median" in own:
                effects.setdefault(name, []).append(
                    f"{_bounded(fit, f'{name}[{group}]', own, next(levels))} for {group}"
                )
    first, *others = (f"the {name} is {both(each)}" for name, each in effects.items() if each)
    level = analysis.effect[1].neutral
    found = {group: getattr(own, analysis.effect[0]) for group, own in mutants.items()}
    unclear = [group for group, own in found.items() if own["low"] <= level <= own["high"]]
    neutral = f"where {level:g} is neutral" + (f", as {both(unclear)} may be" if unclear else "")
    return f"Against {analysis.organ.mutants.control}, " + ", and ".join([f"{first}, {neutral}", *others])


def _value(fit: Fit, name: str, level: str = "") -> str:
    own, whole = fit._record.parameters[name], name in fit._analysis.counted
    if own["low"] == own["high"] and len(fit._record.choices.get(name, ())) < 2:
        return f"{own['median']:.3g} (assumed)"
    return _bounded(fit, name, own, level, whole)


def _bounded(fit: Fit, name: str, own: Mapping[str, Any], level: str, whole: bool = False) -> str:
    """An upper end that is only the prior's is no result."""
    if name in fit._record.lower_bounds:
        return f"at least {own['low']:.3g}"
    median, low, high = (f"{own[end]:g}" if whole else number(own[end]) for end in ("median", "low", "high"))
    return f"{median} ({level}{low} to {high})"
