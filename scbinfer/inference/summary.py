"""From a fit's draws to the numbers that it records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from scbinfer.inference.draws import Draws
from scbinfer.inference.posterior import Weighted
from scbinfer.inference.record import Entry, Estimate, Mutant
from scbinfer.inference.tables import odds_of
from scbinfer.measurements.measurement import Findings, Measurement
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.tissue import RING
from scbinfer.organs.analysis import Analysis
from scbinfer.presentation.intervals import Interval, interval_of

_WORTH_SHOWING = 0.01  # the probability of a choice
_NOT_NARROWED = 0.6  # of the prior's variance
_TAIL = np.array([0.025, 0.2, 0.4, 0.6, 0.8, 0.95, 0.995])  # quantiles between which the likelihood is read
_STILL_LIKELY = 0.6  # of its highest, in the last of those spans. A normal one has 0.15 there


def estimate_of(draws: NDArray) -> Estimate:
    """Of draws [chain, draw]."""
    varies = np.ptp(draws) > 0
    with np.errstate(all="ignore"):
        r_hat = float(array_stats.rhat(draws)) if varies and len(draws) > 1 else np.nan
        ess = float(array_stats.ess(draws)) if varies else np.nan
    return Estimate(
        **interval_of(draws),
        r_hat=r_hat if np.isfinite(r_hat) else None,
        ess=round(ess) if np.isfinite(ess) else None,
    )


def parameters(posterior: xr.Dataset) -> dict[str, Estimate]:
    return {str(name): estimate_of(own.to_numpy()) for name, own in posterior.items() if own.ndim == 2}


def animals(posterior: xr.Dataset, analysis: Analysis) -> dict[str, dict[str, Estimate]]:
    return {
        animal: {
            name: estimate_of(posterior[f"animal_{name}"].to_numpy()[..., index])
            for name in analysis.animal_rates
        }
        for index, animal in enumerate(
            posterior["animal"].to_numpy().tolist() if "animal" in posterior.dims else ()
        )
    }


def entries(
    analysis: Analysis, findings: Mapping[Measurement, Findings], alone: dict[str, Weighted]
) -> list[Entry]:
    found = []
    for own, said in findings.items():
        check, extra = own.account(said).check(), dict(said.details)
        extra |= {"group": own.group} if own.group is not None else {}
        extra |= {"alone": alone[own.name].intervals()} if own.name in alone else {}
        facts = {
            "name": own.name,
            "fitted": own.fitted,
            "method": own.method,
            "data": what_was_read(analysis, own),
        }
        found.append(Entry.model_validate(facts | {"p_value": check.p_value, "misses": check.misses} | extra))
    return found


def what_was_read(analysis: Analysis, measurement: Measurement) -> dict[str, Any]:
    source, caveats = analysis.credit(measurement)
    credit = {"source": source, "caveats": list(caveats)}
    if not (data := measurement.data):
        return credit | {"kind": "mean"}
    read = {"name": data.name, "kind": data.kind, "columns": data.columns, "clones": data.clones}
    return credit | read | {"notes": list(data.notes)}


def mutants(draws: Draws) -> dict[str, Mutant]:
    analysis, found = draws.analysis, {}
    for group, name in analysis.effects.items():
        takeovers = {}
        # Only a mutant that competes by some mechanism has a takeover.
        if competing := [
            own for own in analysis.fitted if own.group == group and "mechanism" in own.candidates
        ]:
            chances = draws.views[competing[0]].each(lambda term, values: term.takeover(values))
            takeovers = {
                "takeover": interval_of(chances[..., 0]),
                "neutral_takeover": interval_of(chances[..., 1]),
            }
        effects = {own: draws.shaped(draws.named[f"{own}[{group}]"]) for own in analysis.effect_parameters}
        found[group] = Mutant.model_validate(
            {
                **{own: estimate_of(values) for own, values in effects.items()},
                "p_greater": float(np.mean(draws.named[name] > (analysis.effect[1].neutral or 0))),
                **takeovers,
            }
        )
    return found


def choices(draws: Draws) -> dict[str, dict[str, float]]:
    """Where each mutant has a setting of its own, the plain name has its odds if they all share one value."""
    lists, cases = draws.analysis.candidates, draws.posterior.cases
    found = {}
    for name in dict.fromkeys([*lists, *(own.partition("[")[0] for own in lists)]):
        each = [own for own in lists if name in (own, own.partition("[")[0])]
        odds = {
            str(value): sum(
                p for case, p in odds_of(cases).items() if all(case.choice[own] == value for own in each)
            )
            for value in lists[each[0]]
        }
        floor = 1e-300 * (len(each) > 1)
        found[name] = {
            value: float((own + floor) / sum(one + floor for one in odds.values()))
            for value, own in odds.items()
        }
    return found


def by_choice(draws: Draws, odds: dict[str, dict[str, float]]) -> dict[str, dict[str, dict[str, Interval]]]:
    """The result if each value of a setting were known to be the true one."""

    def given(setting: str, value: object) -> Weighted:
        return draws.posterior.weighted(lambda case, _: 0 if case.choice[setting] == value else -np.inf)

    return {
        setting: {
            str(own): given(setting, own).intervals()
            for own in values
            if odds[setting][str(own)] >= _WORTH_SHOWING
        }
        for setting, values in draws.analysis.candidates.items()
    }


def not_narrowed(draws: Draws) -> list[str]:
    """Those of the measurements' own parameters whose posterior is much like their prior."""
    analysis = draws.analysis
    own = {name for names in analysis.own_names.values() for name in names.values()}
    return [
        name
        for name, one in analysis.parameters.items()
        if name in own
        and isinstance(one.prior, Prior)
        and one.prior.kept_variance(draws.named[name]) > _NOT_NARROWED
    ]


def lower_bounds(draws: Draws, odds: dict[str, dict[str, float]]) -> list[str]:
    """What the data bound from below, while its upper end is the prior's or the list's."""
    analysis, found = draws.analysis, []
    for name in ("n_stem", "width"):
        # A user's own list is what is known of the tissue, but for angles no list has an end that means much.
        values = sorted(analysis.candidates.get(name, ()))
        open_ended = tuple(values) == RING or (
            len(values) > 1 and any(own.usual_widths for own in analysis.fitted)
        )
        if open_ended and sum(odds[name][str(own)] for own in values[-1 - len(values) // 10 :]) > 0.025:
            found.append(name)
    # Data fix a rate over the square of the positions round the crypt, so it has the same long tail.
    found += [name for name in analysis.free_rates if name in ("k_d", "replacement_rate") and found]
    for name, own in analysis.parameters.items():
        if (
            own.neutral is not None
            and isinstance(own.prior, Prior)
            and np.quantile(draws.named[name], 0.025) > own.neutral
        ):
            likelihood = np.diff(_TAIL) / np.diff(
                own.prior.law.cdf(np.quantile(draws.named[name], _TAIL))
            ).clip(1e-300)
            found += [name] * bool(likelihood[-1] > _STILL_LIKELY * likelihood.max())
    return found
