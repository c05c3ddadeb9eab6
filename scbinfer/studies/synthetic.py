"""Synthetic experiments from the forward engine, in which every clone has a tissue to itself."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_number, check_positive, check_whole
from scbinfer.inference.analysis import Source, prepare_study
from scbinfer.organ import Organ
from scbinfer.priors import typical
from scbinfer.progress import announce
from scbinfer.reading import Observations
from scbinfer.reading.distances import nearest_mate
from scbinfer.studies.protocol import Protocol, protocol_of


def synthetic_data(
    organ: str | Path,
    ratio: float,
    k_d: float | None = None,
    *,
    clones: int | None = None,
    animals: int | None = None,
    spread: float = 0.0,
    seed: int = 0,
    data: Source | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """A synthetic experiment on an organ's protocol, as a table that `fit` reads.

    Parameters
    ----------
    ratio
        k_r/k_d.
    k_d
        In the organ's unit of time. The default is its prior's median.
    clones
        In all, shared between the starting rows as the protocol shares them.
    animals, spread
        Share the clones between animals, whose log ratio and log k_d have this standard deviation.
    data, **settings
        A table whose design takes the place of the organ's, and how to read it, as for `fit`.

    Returns
    -------
    pandas.DataFrame
        Clone histories, or cell positions for an organ that measures dispersion, with a ``synthetic`` column.
    """
    analysis = prepare_study(organ, data, **settings)
    check_number("ratio", ratio)
    check_number("spread", spread, 0, 3)
    check_whole("seed", seed, 0)
    rates = {"ratio": ratio, "k_d": true_k_d(analysis.organ, k_d)}
    protocol = protocol_of(analysis, clones, animals)
    if spread and protocol.animal is None:
        raise InputError("spread is between animals: say how many with animals (--animals).")
    if protocol.same_clones:  # nobody drops out of a simulation
        protocol = Protocol(protocol.rows, protocol.times, protocol.seen | True, animal=protocol.animal)
    announce("Simulating the experiment")
    spreads = dict.fromkeys(analysis.spreads, spread)
    table = perform(analysis.organ, protocol, rates | spreads, np.random.default_rng(seed)).table
    if "row" in table:
        table = table.astype({"survived": int, "row": float if (table["row"] % 1).any() else int})
        table["time"] += analysis.organ.reading.time_origin or 0
    return table.drop(columns="distance", errors="ignore").assign(clone=table["clone"] + 1, synthetic=True)


def true_k_d(organ: Organ, k_d: float | None) -> float:
    if k_d is None:
        return typical(organ.rates["k_d"])
    check_positive("k_d", k_d)
    if organ.priors.k_d is None:
        raise InputError("This organ has no k_d: its times are in units of 1/k_d. Leave k_d out.")
    return float(k_d)


def perform(
    organ: Organ, protocol: Protocol, truth: dict[str, float], rng: np.random.Generator
) -> Observations:
    """Run the experiment. `truth` has the ratio and k_d, and may have each one's spread between animals."""
    if not organ.dispersion:
        return histories_of(protocol, fates(organ, protocol, truth, rng))
    from scbinfer.simulation.specimens import sample_clones

    cells = sample_clones(
        organ.lattice, truth["ratio"], organ.dispersion.time * truth["k_d"], len(protocol.rows), rng
    )
    return Observations("positions", pd.DataFrame(cells | {"distance": nearest_mate(**cells)}), "synthetic")


def fates(organ: Organ, protocol: Protocol, truth: dict[str, float], rng: np.random.Generator) -> NDArray:
    """Whether each clone is alive [clone, time]."""
    from scbinfer.simulation import forward
    from scbinfer.simulation.runtime import check_events

    assert organ.survival is not None
    animal = np.zeros(len(protocol.rows), int) if protocol.animal is None else protocol.animal
    alive = np.empty(protocol.seen.shape, bool)
    for own in (animal == number for number in np.unique(animal)):
        ratio, k_d = (
            truth[name] * rng.lognormal(0, truth.get(f"{name}_spread", 0)) for name in ("ratio", "k_d")
        )
        rules = forward.rules_of(
            organ.lattice, ratio, organ.survival.niche_rows, organ.survival.loss == "first_exit"
        )
        check_events(len(animal) * rules.rate * k_d * protocol.times[-1])
        alive[own] = forward.follow_clones(rules, protocol.rows[own], k_d * protocol.times, rng)
    return alive


def histories_of(protocol: Protocol, alive: NDArray) -> Observations:
    clone, moment = np.nonzero(protocol.seen)
    columns = {"clone": clone, "row": protocol.rows[clone], "time": protocol.times[moment]}
    columns["survived"] = alive[clone, moment]
    if protocol.animal is not None:
        count = protocol.animal.max() + 1
        columns["animal"] = np.array([f"animal {n + 1:0{len(str(count))}}" for n in range(count)])[
            protocol.animal[clone]
        ]
    return Observations("histories", pd.DataFrame(columns), "synthetic")


def blank(protocol: Protocol) -> Observations:
    """A table of this design, for a likelihood to learn its rows, times and counts from."""
    if len(protocol.times):
        return histories_of(protocol, protocol.seen)
    return Observations(
        "distances", pd.DataFrame({"clone": np.arange(len(protocol.rows)), "distance": 1.0}), ""
    )


def as_counts(histories: Observations) -> Observations:
    keys = [name for name in ("animal", "row", "time") if name in histories.table]
    table = histories.table.groupby(keys, as_index=False)["survived"].agg(survived="sum", total="size")
    return Observations("counts", table, "synthetic")
