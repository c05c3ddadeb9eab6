"""Binomial counts of marked crypts, whose chances grow with age and with each subject's mutation rate."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from scbinfer.measurements.belt import Belt
from scbinfer.measurements.belt_term import BeltTerm
from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.grid import NUMPY, Array, Axis, interpolate
from scbinfer.measurements.marks import curves
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.ring_table import ring_nodes, ring_places, ring_takeover
from scbinfer.measurements.table import Table
from scbinfer.measurements.term import Arrays, Law, Term, as_columns, log_events, log_ways, offset, stacked
from scbinfer.measurements.tissue import Choice
from scbinfer.simulation import clones

_PER_DOUBLING, _DOUBLINGS = 6, 26
_STEPS = Axis(np.log(2**-8), np.log(2) / _PER_DOUBLING, _PER_DOUBLING * _DOUBLINGS)
_FLOOR = 1e-12  # above the rounding error of a matrix exponential
_SHAPE = 7  # the N of the ring whose curves, stretched, serve where there is no model of the niche
_SHAPE_SHARE, _SHAPE_LAG = _SHAPE * (_SHAPE - 1) / 2, (_SHAPE**2 - 1) / 6
_MOST_PRECISE = 1000  # marked crypts. Beyond that the subjects' differences limit a fit, and not the table


def term(groups: list[Any], choices: list[Choice], shared: Simulations) -> Term:
    kind = PlainMarks if not groups[0].modelled else RingMarks if groups[0].on_ring else BeltMarks
    return kind(groups, choices, shared)


def _binomial(xp: Any, count: Array, expected: Arrays) -> Array:
    """The chance is tanh(share): the share itself while marks are rare, and below 1 wherever a run starts."""
    share = expected["share"]
    unmarked = np.log(2) - 2 * share - xp.log1p(xp.exp(-2 * share))
    crypts = expected["crypts"]
    return count * xp.log(xp.tanh(share)) + (crypts - count) * unmarked + log_ways(xp, crypts, count)


def counted(rng: np.random.Generator, expected: Arrays) -> NDArray:
    return rng.binomial(expected["crypts"].astype(int), np.tanh(expected["share"]))


class MarksTerm(Term):
    """Its lines are the table's, and its points their partial counts and then their whole ones."""

    dimension = "point"

    @classmethod
    def log_shares(cls, xp: Any, data: Arrays, values: Arrays) -> tuple[Array, Array]:
        """Of partial and of whole crypts [line], in the median subject."""
        raise NotImplementedError

    def lay_out(self) -> dict[str, NDArray]:
        lines = stacked([own.data.table for own in self.groups if own.data]).rename(columns={"age": "time"})
        counts = lines.filter(["partial", "whole"]).to_numpy().T.ravel()
        place = np.arange(2 * len(lines))[-len(counts) :]
        line = lines.iloc[place % len(lines)]
        found = {"observed": counts, "owner": line["group"].to_numpy(), "place": place}
        return self.of_lines(lines) | found | {"crypts": line["crypts"].to_numpy(float)}

    @classmethod
    def expect(cls, xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
        own = offset(data, values, "mutation_rate")
        logs = xp.concatenate([log + own for log in cls.log_shares(xp, data, values)], axis=-1)
        return {"share": xp.exp(logs[..., data["place"]]), "crypts": data["crypts"]}

    @classmethod
    def law(cls, values: Arrays) -> Law:
        return Law("count", _binomial, counted)

    @classmethod
    def centre(cls, xp: Any, level: str, time: Array, values: Arrays) -> Array:
        """The slope, since most marked crypts are whole."""
        factors = values.keys() & {"slope", "mutation_rate", "replacement_rate", "k_d"}
        return sum(xp.log(values[name]) for name in sorted(factors)) + 0 * time

    def shares(self, values: Values, ages: NDArray) -> NDArray:
        """[draw, partial or whole, age], in the median subject of its one group."""
        data = self.data() | {"time": ages, "group": np.zeros(len(ages), int), "start": None}
        return np.exp(np.stack(self.log_shares(NUMPY, data, as_columns(values)), axis=1))


def _log_effect(xp: Any, data: Arrays, values: Arrays, name: str) -> Array:
    return xp.log(values[name])[..., data["group"]] if name in values else 0.0


def _log_mutation_rate(xp: Any, data: Arrays, values: Arrays) -> Array:
    return xp.log(values["mutation_rate"]) + _log_effect(xp, data, values, "mutation_fold")


@lru_cache(64)
def ring_table(stem_cells: int, mutants: bool) -> NDArray:
    """Logs of the curves, less the trends that `_from_the_ring` restores, so that both ends are flat."""
    steps, rates = np.exp(_STEPS.nodes), curves.ring_generator(stem_cells, ring_nodes(mutants)[1])
    moves, found = expm(rates * steps[:_PER_DOUBLING, None, None]), []
    for _ in range(_DOUBLINGS):
        found.append(moves[..., 0, stem_cells:])
        moves = moves @ moves
    trends = np.column_stack([steps / (1 + steps), steps])
    return np.log((np.concatenate(found, axis=1) / trends).clip(0) + _FLOOR).reshape(-1, 2)


def _from_the_ring(xp: Any, table: Array, steps: Array, *leans: tuple[Axis, Array]) -> tuple[Array, Array]:
    logs = interpolate(xp, table, *leans, (_STEPS, steps))
    return logs[..., 0] - xp.log1p(xp.exp(-steps)), logs[..., 1] + steps


class RingMarks(MarksTerm):
    def lay_out(self) -> dict[str, NDArray]:
        table = ring_table(self.choices[0]["n_stem"], any(own.mutant for own in self.groups))
        return super().lay_out() | {"table": table}

    @classmethod
    def log_shares(cls, xp: Any, data: Arrays, values: Arrays) -> tuple[Array, Array]:
        *leans, (_, steps) = ring_places(xp, data, values)
        part, whole = _from_the_ring(xp, data["table"], steps, *leans)
        rate = _log_mutation_rate(xp, data, values)
        return part + rate, whole + rate

    def takeover(self, values: Values) -> NDArray:
        return ring_takeover(self.choices[0]["n_stem"], values)


class PlainMarks(MarksTerm):
    """No model of the niche: whole crypts follow a line that is late by the mean time to fill one.

    Under any model, the partial crypts that will end up whole are the slope times that lag (Little's law).
    """

    def lay_out(self) -> dict[str, NDArray]:
        return super().lay_out() | {"table": ring_table(_SHAPE, False)}

    @classmethod
    def log_shares(cls, xp: Any, data: Arrays, values: Arrays) -> tuple[Array, Array]:
        fold, speedup = (_log_effect(xp, data, values, name) for name in ("slope_fold", "speedup"))
        slope = xp.log(values["slope"]) + fold
        if "lag" in values:
            share, lag = 0.0, xp.log(values["lag"])
        else:
            share = xp.log(values["partial_share"]) + fold - speedup
            # A mutant's lag is near the control's, as on the ring, until its winning share would pass 1.
            winning = values["winning_share"]
            lag = xp.log(winning) + share - slope + speedup - xp.log1p(winning**2 * xp.expm1(2 * speedup)) / 2
        step = xp.maximum(lag, -50.0) - np.log(_SHAPE_LAG)
        part, whole = _from_the_ring(xp, data["table"], xp.log(data["time"]) - step)
        return part + share - np.log(_SHAPE_SHARE), whole + slope + step


def plain_shares(ages: NDArray, truth: dict[str, float]) -> NDArray:
    """[age, partial or whole], at one value of each parameter."""
    data = {"time": ages, "group": np.zeros(len(ages), int), "table": ring_table(_SHAPE, False)}
    values = {name: np.array([own]) for name, own in truth.items()}
    return np.exp(np.column_stack(PlainMarks.log_shares(NUMPY, data, values)))


@dataclass(eq=False)
class BeltMarks(MarksTerm, BeltTerm):
    """A table holds chances, whose odds are the partial curve over width², and the whole over k_d t."""

    def lay_out(self) -> dict[str, NDArray]:
        return super().lay_out() | {"scale": np.array(2 * np.log(self.choices[0]["width"]))}

    def table(self, index: int) -> Table:
        belt = self.belt(index)
        run, cost = partial(_belt_run, belt), partial(_belt_cost, belt)
        return belt.table(self.groups[index].name, ("marks",), run, cost, 2, self.simulations)

    def clones(self, values: Values) -> float:
        return float(np.clip(self.layout["observed"].sum(), 1, _MOST_PRECISE))

    @classmethod
    def log_shares(cls, xp: Any, data: Arrays, values: Arrays) -> tuple[Array, Array]:
        chances, rate = cls.simulated(xp, data, values) + _FLOOR, _log_mutation_rate(xp, data, values)
        odds = xp.log(chances) - xp.log(1 + 2 * _FLOOR - chances)
        return odds[..., 0] + data["scale"] + rate, odds[..., 1] + log_events(xp, data, values, "k_d") + rate


def _belt_run(
    belt: Belt, ratio: float, advantage: float, times: NDArray, size: int, seed: np.random.SeedSequence
) -> NDArray:
    odds = curves.on_the_belt(belt, ratio, advantage, times, size, seed)
    odds /= np.column_stack([np.full(len(times), belt.lattice.width**2), times])
    return size * np.column_stack([odds / (1 + odds), np.ones(len(times))])


def _belt_cost(belt: Belt, ratio: float, advantage: float, times: NDArray) -> NDArray:
    lattice, times = belt.lattice, np.minimum(times, curves.settled(belt, ratio))
    each = clones.cost(
        lattice, ratio, times, belt.niche_rows, mutation=belt.mutation(advantage), what="sizes"
    )
    if belt.mechanism:
        each = each * min(3 + 3 * np.sqrt(ratio), lattice.rows) / belt.niche_rows
    return lattice.width * each + 50 * lattice.sites
