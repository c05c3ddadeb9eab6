"""Experimental design: how precisely each possible experiment would measure a rate, or an advantage."""

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_choice, check_number, check_positive, check_whole
from scbinfer.measurements.effort import QUICK, Simulations
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.synthetic import Plan
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.groups import with_one_mutant
from scbinfer.organs.preparation import prepare_study
from scbinfer.organs.sources import Data
from scbinfer.studies.experiment import USUAL_RING, Experiment, stated, usual_ratio, with_mutants
from scbinfer.studies.replicates import run_replicates
from scbinfer.system.progress import announce, listening

if TYPE_CHECKING:
    from scbinfer.inference.posterior import Weighted

_CLONES = (45, 100, 200, 400, 800, 1600)
_CONFIDENT = 0.975  # the 95% interval of the difference leaves out none
_USUAL_EFFECT = {"advantage": 1.2, "bias": 0.6}
_DRAWS = 300  # of each fit: its error averages out over the replicates
_PAIRS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The result of `design`."""

    _record: dict[str, Any]

    def summary(self) -> pd.DataFrame:
        """Each experiment's `power`, and the median `width` (high over low) of its 95% interval."""
        return pd.DataFrame(self._record["designs"])

    def to_dict(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return copy.deepcopy(self._record)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.3g}".format)
        rate = self._record["rate"]
        return f"Synthetic experiments at a {rate} of {self._record[rate]:g}\n{table}"


def design(
    organ: str | Path,
    ratio: float | None = None,
    k_d: float | None = None,
    *,
    method: str = "auto",
    replacement_rate: float | None = None,
    precision: float = 4.0,
    fold: float = 2.0,
    advantage: float | None = None,
    power: float = 0.8,
    clones: Sequence[int] | None = None,
    times: Sequence[float] | None = None,
    rows: Sequence[Sequence[float]] | None = None,
    mice: Sequence[int] | None = None,
    spread: float = 0.25,
    replicates: int = 40,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    data: Data | None = None,
    **settings: Any,
) -> Design:
    """Simulate and fit experiments of many sizes at a plausible ratio.

    Parameters
    ----------
    ratio, k_d
        The truth to simulate. k_d is in the organ's unit of time; the default is its prior's median.
    method, replacement_rate
        With ``"ring"`` the replacement rate takes the place of the ratio, and `advantage` is the bias. N is 5
        and taken as known, unless ``n_stem`` says; of a list, the first value is the truth.
    precision
        The goal: the upper end of the ratio's 95% interval is at most this many times the lower.
    fold
        The power is that of telling `ratio` from `fold` times it, with so many clones in each condition.
    advantage, power
        Plan instead to show that a mutant has this advantage, with so many clones in each group: the goal
        is then this power. For an organ with mutants the default is 1.2.
    clones, times, rows
        What to try: numbers of clones in each measurement, follow-up times, and sets of starting rows. The
        first measurement's own looks are stretched to end at each time. For dispersion only the clones vary.
        For lifelong marks, `clones` are the crypts of each subject, and `mice` the subjects.
    mice, spread
        Numbers of mice to try in each group, whose log rates differ with this standard deviation. Clone sizes
        otherwise get 3 a day, or one for each 100 clones; other data are taken to come from identical mice.
    out, client
        As for `calibrate`.
    data, **settings
        A table whose design takes the place of the organ's, and how to read it, as for `fit`.
    """
    check_choice("method", method, ["auto", "lattice", "ring"])
    analysis = _analysis(organ, data, method, advantage, settings)
    rate = next(iter(analysis.rates))
    if analysis.effects and advantage is None:
        advantage = _USUAL_EFFECT.get(analysis.effect[0], fold)
    target = next(iter(analysis.effects.values()), rate)
    if not isinstance(prior := analysis.parameters[target].prior, Prior):
        name = target.partition("[")[0]
        raise InputError(f"The {name} of {analysis.organ_name} is fixed. Give it a prior to plan for it.")
    for name, value in (("ratio", 1 if ratio is None else ratio), ("precision", precision), ("fold", fold)):
        check_positive(name, value)
    if precision <= 1 or fold == 1:
        raise InputError("precision and fold are factors: 3 means threefold. Give a number above 1.")
    check_number("spread", spread, 0, 3)
    check_number("power", power, 0.05, 1)
    check_whole("replicates", replicates, 2, 10**6)
    check_whole("seed", seed, 0)
    usual = Experiment.of(analysis)
    given = usual.usual()[0] | dict.fromkeys([*analysis.spreads, *usual.spreads], float(spread))
    given |= stated(analysis, usual_ratio(analysis, ratio), k_d, advantage, replacement_rate)
    conditions = [given] if analysis.effects else [given, given | {rate: given[rate] * fold}]
    # The ring's crypts fill about as fast as those of a belt with twice its rate and five columns.
    pace = given.get("k_d") or 2 * given[rate] * (5 / analysis.candidates.get("n_stem", [5])[0]) ** 2
    options = _options(analysis, pace, clones, times, rows, mice)
    study = _Study(options, conditions, target, Simulations(int(seed)))

    key = "design", [own.digest() for row in study.options for own in row], conditions, int(seed)
    results = np.array(run_replicates(study.ready, replicates, key, out, client))
    designs: list[dict[str, Any]] = [
        {
            "rows": facts["rows"],
            "time": facts["time"],
            "divisions": round(given.get("k_d", given[rate]) * facts["time"], 6),
            "clones": int(own.plans[0].clones),
            "mice": len(own.animals[0]) or facts.get("subjects"),
            "width": float(np.median(results[:, index, 0])),
            "power": float(results[:, index, 1].mean()),
            "times": [round(time, 6) for time in facts.get("times", [facts["time"]])],
        }
        for index, own in enumerate(own for row in study.options for own in row)
        for facts in [own.plans[0].facts()]
    ]
    enough = [
        own for own in designs if (own["power"] >= power if analysis.effects else own["width"] <= precision)
    ]
    record = {
        "format": 1,
        "organ": analysis.organ_name,
        "method": analysis.method,
        "synthetic": True,
        "seed": int(seed),
        "replicates": int(replicates),
        "rate": rate,
        rate: given[rate],
        "effect": analysis.effect[0] if analysis.effects else None,
        "counts": usual.plans[0].facts().get("counts", "clones"),
        "ratio": given.get("ratio"),
        "replacement_rate": given.get("replacement_rate"),
        "n_stem": list(analysis.candidates.get("n_stem", ())) or None,
        "spread": float(spread) if designs[0]["mice"] else None,
        "k_d": given["k_d"] if analysis.reports_k_d else None,
        "time_unit": analysis.organ.time_unit,
        "precision": float(precision),
        "fold": float(fold),
        "advantage": given.get(target) if analysis.effects else None,
        "power": float(power),
        "prior_width": float(prior.quantile(0.975) / prior.quantile(0.025)),
        "designs": designs,
        "smallest": min(
            enough, key=lambda own: (own["mice"] or 0, own["clones"], own["time"], own["width"]), default=None
        ),
    }
    return Design(record)


def _analysis(
    organ: str | Path, data: Data | None, method: str, advantage: float | None, settings: dict[str, Any]
) -> Analysis:
    analysis = prepare_study(organ, data, method, **settings | {"pool": True})
    first = analysis.fitted[0].rates.keys()  # a measurement that shares none of these cannot help
    analysis = analysis.of(own for own in analysis.fitted if own.rates.keys() & first)
    if method == "auto":
        analysis = analysis.of(replace(own, method=own.default_method(False)) for own in analysis.fitted)
    if analysis.counted and analysis.organ.priors.n_stem is None:
        return _analysis(organ, data, method, advantage, settings | {"n_stem": USUAL_RING})
    analysis = with_mutants(analysis, advantage)
    return with_one_mutant(analysis) if analysis.effects else analysis


def _options(
    analysis: Analysis,
    k_d: float,
    clones: Sequence[int] | None,
    times: Sequence[float] | None,
    rows: Sequence[Sequence[float]] | None,
    mice: Sequence[int] | None,
) -> list[list[Experiment]]:
    """For each schedule of the first measurement, the experiment at each size."""
    counts, ends = _listed("clones", clones), _listed("times", times)
    sets = [_listed("Each set of rows", own) for own in _listed("rows", rows)]
    for count in counts:
        check_whole("clones", count, 1, 10**8 if analysis.fitted[0].synthetic.has_subjects else 100_000)
    for time in ends:
        check_positive("A follow-up time", time)
    first, usual = analysis.fitted[0], [own.synthetic.plan() for own in analysis.fitted]
    sizes, subjects = usual[0].facts().get("tried", (_CLONES, ()))
    herds = _listed("mice", mice) or list(subjects)
    if herds and not any(own.takes_animals or own.synthetic.has_subjects for own in analysis.fitted):
        raise InputError("These data have no model of animals. Leave mice out.")

    def experiment(option: Plan, count: int, animals: int | None) -> Experiment:
        pairs = list(zip(analysis.fitted, usual, strict=True))
        plans = [(option if own.table == first.table else plan).resized(count) for own, plan in pairs]
        plans = [
            plan.split(animals)[0] if animals and own.synthetic.has_subjects else plan
            for own, plan in zip(analysis.fitted, plans, strict=True)
        ]
        split = [
            plan.split(min(number, count))
            if own.takes_animals and (number := animals or plan.facts().get("mice"))
            else []
            for own, plan in zip(analysis.fitted, plans, strict=True)
        ]
        # Mice are pooled only where the model then has batches to allow for them.
        planned = Experiment.planned(analysis, plans, split)
        return planned.changed(lambda own: replace(own, pool="batch_spread" in own.parameters))

    for animals in herds:
        check_whole("mice", animals, 1, 200)
    return [
        [experiment(option, int(count), animals) for count in sorted(set(counts or sizes))]
        for option in usual[0].options(k_d, sorted(set(ends)), sets)
        for animals in sorted(set(herds)) or [None]
    ]


def _listed(name: str, values: Any) -> list[Any]:
    if values is not None and (isinstance(values, str) or not np.iterable(values)):
        raise InputError(f"{name} must be a list, not {values!r}.")
    return [] if values is None else list(values)


@dataclass(frozen=True)
class _Study:
    options: list[list[Experiment]]
    conditions: list[dict[str, float]]  # two to tell apart; or one, with a mutant to tell from its control
    target: str
    shared: Simulations

    def ready(self) -> "_Study":
        """Fit the smallest and the largest experiments once. Their tables then serve all replicates."""
        rng = np.random.default_rng(self.shared.seed)
        for done, row in enumerate(self.options):
            announce("Preparing the simulations", done, len(self.options))
            for experiment in dict.fromkeys([row[0], row[-1]]):
                for given in self.conditions:
                    self._fit(experiment, given, rng)
        self.shared.closed = True
        return self

    def __call__(self, number: int) -> list[tuple[float, bool]]:
        """For each experiment, the width in the first condition, and whether the difference was found."""
        rng, results = np.random.default_rng([self.shared.seed, number]), []
        for experiment in (own for row in self.options for own in row):
            fits = [self._fit(experiment, given, rng) for given in self.conditions]
            logs = [own.logs([self.target], _PAIRS, rng) for own in fits]
            truths = [np.log(own[self.target]) for own in self.conditions]
            if len(fits) == 1:  # the mutant, against a neutral one
                neutral = np.log(experiment.analysis.effect[1].neutral or 1)
                logs, truths = [neutral, *logs], [neutral, *truths]
            gaps, truth = logs[1] - logs[0], truths[1] - truths[0]
            interval = fits[0].interval(self.target)
            found = np.mean(gaps > 0 if truth >= 0 else gaps < 0) > _CONFIDENT
            results.append((float(f"{interval['high'] / interval['low']:.6g}"), bool(found)))
        return results

    def _fit(self, experiment: Experiment, given: dict[str, float], rng: np.random.Generator) -> "Weighted":
        from scbinfer.inference.solving import Budget, solve

        choice = experiment.usual()[1]
        with listening(None):
            analysis = experiment.to_fit(experiment.perform(given, choice, rng))
            budget = Budget(_DRAWS, 1, effort=QUICK, weigh=False, climbs=1, retry=False)
            return solve(analysis, self.shared, budget, rng).weighted()
