"""Synthetic data, as tables that `fit` reads."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_number, check_whole
from scbinfer.measurements.priors import draw
from scbinfer.measurements.tissue import ERRORS
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.preparation import prepare_study
from scbinfer.organs.sources import Data
from scbinfer.studies.experiment import Experiment, stated, usual_ratio, with_mutants
from scbinfer.system.progress import announce


def synthetic_data(
    organ: str | Path,
    ratio: float | None = None,
    k_d: float | None = None,
    *,
    method: str = "auto",
    replacement_rate: float | None = None,
    clones: int | None = None,
    animals: int | None = None,
    spread: float = 0.0,
    advantage: float | None = None,
    seed: int = 0,
    data: Data | None = None,
    **settings: Any,
) -> pd.DataFrame | dict[str, pd.DataFrame]:
    """A synthetic experiment on an organ's protocol, as `fit` takes it for its data.

    Parameters
    ----------
    ratio
        k_r/k_d. The default is its prior's median.
    k_d
        In the organ's unit of time. The default is its prior's median, as for the delay and the like.
    method, replacement_rate
        With ``"ring"`` the sizes come from that model, whose N is 5 unless ``n_stem`` says. `advantage` is
        then the bias.
    clones
        In each measurement and group, shared between the rows and times as the protocol shares them.
    animals, spread
        Share the clones between animals, whose log ratio and log k_d have this standard deviation.
    advantage
        Of the mutant clones; an organ that has none gains a group of them. Without it, that of each of the
        organ's mutants is drawn from the prior.
    data, **settings
        A table whose design takes the place of the organ's, and the settings of `fit`.

    Returns
    -------
    pandas.DataFrame or dict
        Clone histories, clone sizes or cell positions, with a ``synthetic`` column, and the truth in its
        ``attrs``. For several measurements, a dict with such a table for each.
    """
    analysis = with_mutants(prepare_study(organ, data, method, **settings), advantage)
    given = stated(analysis, usual_ratio(analysis, ratio), k_d, advantage, replacement_rate)
    tables = tables_of(analysis, given, clones, animals, spread, seed)
    return tables if len(tables) > 1 else next(iter(tables.values()))


def tables_of(
    analysis: Analysis,
    given: dict[str, float],
    clones: int | None,
    animals: int | None,
    spread: float,
    seed: int,
    brief: bool = False,
) -> dict[str, pd.DataFrame]:
    """By experiment, with its groups in one table. A `brief` one is for a user to edit."""
    check_number("spread", spread, 0, 3)
    check_whole("seed", seed, 0)
    experiment, rng = Experiment.of(analysis, clones, animals), np.random.default_rng(seed)
    if spread and not (any(experiment.animals) or experiment.spreads):
        raise InputError("spread is between animals: say how many with animals (--animals).")
    truth, choice = experiment.usual()
    truth |= {name: float(draw(analysis.effect[1].prior, 1, rng)[0]) for name in analysis.effects.values()}
    truth |= given | (
        dict.fromkeys(experiment.spreads, float(spread)) if spread or any(experiment.animals) else {}
    )
    announce("Simulating the experiment")
    parts: dict[str, list[pd.DataFrame]] = {}
    for own, data in zip(experiment.analysis.fitted, experiment.perform(truth, choice, rng), strict=True):
        table, earlier = own.synthetic.as_file(data, brief), parts.setdefault(own.name, [])
        if "clone" in table and earlier:
            table = table.assign(clone=table["clone"] + earlier[-1]["clone"].max())
        earlier.append(
            table if own.group is None else table.assign(**{str(analysis.organ.mutants.by): own.group})
        )
    tables = {name: pd.concat(own, ignore_index=True).assign(synthetic=True) for name, own in parts.items()}
    flags, ready = _flags(analysis), experiment.analysis
    idle = {
        ready.names_for(own)[name]
        for own in ready.fitted
        for name in own.parameters.keys() - own.synthetic.usual().keys()
    }
    truth = {
        name: value for name, value in truth.items() if name not in idle and (value or name not in ERRORS)
    }
    for name, table in tables.items():
        plans = zip(experiment.analysis.fitted, experiment.plans, strict=True)
        count = sum(plan.clones for own, plan in plans if own.name == name)
        table.attrs = {"truth": truth | dict(choice), "clones": count, "flags": flags}
        table.attrs |= (
            {"protocol": str(experiment)} if any(own.synthetic.has_subjects for own in ready.fitted) else {}
        )
    return tables


def _flags(analysis: Analysis) -> list[str]:
    """Those of the command that fits the tables as they were made."""
    words = analysis.arguments
    kept = "--method", "--view", "--row-error", "--mechanism", "--width", "--mutation-rate"
    flags = {flag: value for flag, value in pairwise(words) if flag in kept}
    if analysis.effects:
        flags |= {"--by": str(analysis.organ.mutants.by), "--control": str(analysis.organ.mutants.control)}
    return [word for pair in flags.items() for word in pair]
