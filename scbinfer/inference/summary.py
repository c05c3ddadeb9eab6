"""From a fit's draws to the numbers that it records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from scbinfer.inference.analysis import Analysis
from scbinfer.inference.draws import Draws
from scbinfer.inference.record import Entry, Estimate, Mutant
from scbinfer.inference.sidelights import Weighted
from scbinfer.intervals import Interval, interval_of
from scbinfer.measurements.measurement import Findings, Measurement

_WORTH_SHOWING = 0.01  # the probability of a choice
_NOT_NARROWED = 0.6  # of the prior's variance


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
            for name in analysis.free_rates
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
        check, extra = own.check(said), dict(said.details)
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
    analysis, found = draws.model.analysis, {}
    for group, name in analysis.effects.items():
        view = next(draws.views[own] for own in analysis.fitted if own.group == group)
        takeover = view.each(lambda term, values: term.takeover(values), animals=False)
        found[group] = Mutant.model_validate(
            {
                analysis.effect[0]: estimate_of(draws.shaped(draws.values[name])),
                "p_greater": float(np.mean(draws.values[name] > (analysis.effect[1].neutral or 0))),
                "takeover": interval_of(takeover[..., 0]),
                "neutral_takeover": interval_of(takeover[..., 1]),
            }
        )
    return found


def choices(draws: Draws) -> dict[str, dict[str, float]]:
    """Where each mutant has a setting of its own, the plain name has its odds if they all share one value."""
    found = {
        setting: {str(value): float(own.mean()) for value, own in draws.probabilities(setting).items()}
        for setting in draws.settings
    }
    for shared in {setting.partition("[")[0] for setting in found} - set(found):
        each = [
            draws.probabilities(setting) for setting in draws.settings if setting.startswith(f"{shared}[")
        ]
        # Given a draw, the mutants are independent.
        odds = {
            str(value): np.prod([own[value] for own in each], axis=0).mean() + 1e-300 for value in each[0]
        }
        found[shared] = {value: float(own / sum(odds.values())) for value, own in odds.items()}
    return found


def by_choice(draws: Draws) -> dict[str, dict[str, dict[str, Interval]]]:
    """The result if each value of a setting were known to be the true one."""
    return {
        setting: {
            str(value): {name: interval_of(draws.values[name], odds) for name in draws.model.analysis.leading}
            for value, odds in draws.probabilities(setting).items()
            if odds.mean() >= _WORTH_SHOWING
        }
        for setting in draws.settings
    }


def not_narrowed(draws: Draws) -> list[str]:
    """Those of the measurements' own parameters whose posterior is much like their prior."""
    own = {name for names in draws.model.analysis.own_names.values() for name in names.values()}
    return [
        name
        for name, scores in zip(draws.model.free, draws.scores.T, strict=True)
        if name in own and scores.var() > _NOT_NARROWED
    ]
