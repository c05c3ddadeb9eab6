"""Fits side by side, and how their rates differ."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_whole
from scbinfer.inference.fitting import run
from scbinfer.inference.result import Fit, load
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.organ import bundled
from scbinfer.organs.preparation import prepare
from scbinfer.presentation.intervals import interval_of

_USUAL = ("intestine", "kidney", "large-intestine", "mammary")
_MARKS = {"synthetic_data": "synthetic", "assumed_error": "assumed error"}
_PAIRS = 200_000

type Given = Fit | str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    fits
        Each fit under its label.
    """

    fits: dict[str, Fit]
    _contrasts: list[dict[str, Any]]
    _seed: int

    @property
    def warnings(self) -> list[dict[str, str]]:
        """What makes these fits unlike each other. Each fit has its own warnings too."""
        conventions = {label: _conventions(fit._analysis) for label, fit in self.fits.items()}
        return [
            {"code": "different_conventions", "message": message} for message in _differences(conventions)
        ]

    def summary(self) -> pd.DataFrame:
        """The rates and each N_s of each fit: median, 95% interval (low, high), and marks."""
        tables = {
            label: fit.summary().loc[compared(fit)].assign(marks=", ".join(marks_of(fit)))
            for label, fit in self.fits.items()
        }
        return pd.concat(tables, names=["fit"]).drop(columns=["r_hat", "ess"])

    def contrasts(self) -> pd.DataFrame:
        """For each pair, a's ratio over b's (median, low, high), and the chance that a's is greater.

        The same for what else both have follows, in columns such as ``k_d_median``.
        """
        rows = [
            {
                "a": own["a"],
                "b": own["b"],
                "p_greater": own["p_greater"],
                **(own["fold"] or dict.fromkeys(("median", "low", "high"))),
                "marks": ", ".join(own["marks"]),
                **{
                    f"{name}_{key}": value
                    for name, other in differences(own).items()
                    for key, value in ({"p_greater": other["p_greater"]} | other["fold"]).items()
                    if name != "ratio"
                },
            }
            for own in self._contrasts
        ]
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        fits = [fit.to_dict() | {"name": label} for label, fit in self.fits.items()]
        return {"format": 1, "fits": fits, "contrasts": list(self._contrasts), "warnings": self.warnings}

    def __repr__(self) -> str:
        tables = (
            table.to_string(float_format="{:.3g}".format) for table in (self.summary(), self.contrasts())
        )
        return "\n\n".join([*tables, *(own["message"] for own in self.warnings)])


def compare(fits: Iterable[Given] | Mapping[str, Given] | None = None, *, seed: int = 0) -> Comparison:
    """Compare the rates and N_s between fits.

    Parameters
    ----------
    fits
        Fits, saved fits, folders of results, or organs to fit now. The default is both intestines, the
        kidney and the mammary gland. A dict's keys label them.
    """
    check_whole("seed", seed, 0)
    fits = _USUAL if fits is None else fits
    given: list[Given] = []
    if isinstance(fits, Iterable) and not isinstance(fits, str):
        given = list(fits.values() if isinstance(fits, Mapping) else fits)
    if len(given) < 2:
        raise InputError("A comparison needs a list of at least two fits or organs.")
    checked = [_open(own) for own in given]  # all of them, before the first slow fit
    done = [own if isinstance(own, Fit) else run(own, seed) for own in checked]
    labels = map(str, fits) if isinstance(fits, Mapping) else _labels(done, given)
    labelled = dict(zip(labels, done, strict=True))
    contrasts = [_contrast(labelled, a, b, seed) for a, b in combinations(labelled, 2)]
    return Comparison(labelled, contrasts, int(seed))


def marks_of(fit: Fit) -> list[str]:
    """What a reader must know wherever this fit appears."""
    return [_MARKS[own["code"]] for own in fit.warnings if own["code"] in _MARKS]


def compared(fit: Fit) -> list[str]:
    """Its rates, its numbers of stem cells and its mutants' effects."""
    known = {*fit._analysis.rates, "k_r", *fit._analysis.organ.stem_cells, *fit._analysis.counted}
    return [name for name in fit._record.parameters if name in known] + list(fit._analysis.effects.values())


def differences(contrast: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By parameter, a contrast's `p_greater` and `fold`."""
    others = {name: own for name, own in contrast.items() if isinstance(own, dict) and "fold" in own}
    return ({"ratio": contrast} if contrast["fold"] else {}) | others


def _open(given: Given) -> Fit | Analysis:
    if isinstance(given, Fit):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"Compare fits, saved fits or organs, not a {type(given).__name__}.")
    path = Path(given).expanduser()
    if (
        given in bundled()
        or path.suffix.lower() == ".toml"
        or not (path.suffix or path.exists() or path.parent.name)
    ):
        return prepare(given if isinstance(given, str) else path)
    return load(path)


def _labels(fits: list[Fit], given: list[Any]) -> list[str]:
    """Fits' names; where two share one, how each was given, or else a number."""
    names = Counter(fit.name for fit in fits)
    labels = [
        fit.name if names[fit.name] == 1 or isinstance(own, Fit) else str(own)
        for fit, own in zip(fits, given, strict=True)
    ]
    return [label if labels.count(label) == 1 else f"{label} ({n})" for n, label in enumerate(labels, 1)]


def _contrast(fits: dict[str, Fit], a: str, b: str, seed: int) -> dict[str, Any]:
    """Draws are paired at random: two fits with one seed share random numbers, though not data."""
    rng, pair = np.random.default_rng(seed), (fits[a], fits[b])
    found = {}
    for name in compared(pair[0]):
        if name in compared(pair[1]) and _unit(pair[0], name) == _unit(pair[1], name):
            first, second = (rng.choice(own._draws(name).ravel(), _PAIRS) for own in pair)
            p_greater = float(np.mean((first > second) + 0.5 * (first == second)))
            found[name] = {"p_greater": p_greater, "fold": interval_of(first / second)}
    marks = list(dict.fromkeys(marks_of(fits[a]) + marks_of(fits[b])))
    if any(_differences({own: _conventions(fits[own]._analysis) for own in (a, b)})):
        marks.append("different conventions")
    return {"a": a, "b": b, **found.pop("ratio", {"p_greater": None, "fold": None}), "marks": marks, **found}


def _unit(fit: Fit, name: str) -> object:
    """The ring's N is not the belt's N_s, a rate per day not one per hour, and so on."""
    if name == "ratio" or name.startswith("n_stem"):
        return name in fit._analysis.counted
    return fit._analysis.organ.mutants.mechanism if "[" in name else fit._analysis.organ.time_unit


def _conventions(analysis: Analysis) -> dict[str, object]:
    """The settings that change what a ratio means."""
    lattice = analysis.organ.lattice[0]
    reach = f" over {lattice.dispersal_range} cells" * bool(lattice.dispersal_range)
    found = {"noise": lattice.noise + reach, "wall factor": lattice.wall_factor}
    found |= {"unit of time": unit} if (unit := analysis.organ.time_unit) else {}
    found["model"] = "conveyor belt" if "ratio" in analysis.rates else analysis.method
    return found | {
        name: value for own in analysis.fitted for name, value in own.account().conventions().items()
    }


def _differences(conventions: dict[str, dict[str, object]]) -> Iterator[str]:
    for setting in dict.fromkeys(name for own in conventions.values() for name in own):
        values = {label: own[setting] for label, own in conventions.items() if setting in own}
        if len(set(values.values())) > 1:
            listed = "; ".join(f"{label}: {value}" for label, value in values.items())
            yield f"These fits differ in {setting} ({listed}), so their ratios do not measure the same thing."
