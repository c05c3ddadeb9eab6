"""An experiment's part of the PyMC model.

A kind of measurement writes `lay_out`, `expect` and `law`; one that simulates writes `refine` too. All its
numbers go through `lay_out`, and `expect` sees nothing else, so one compiled graph serves every data set.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.effort import Effort, Simulations
from scbinfer.measurements.grid import NUMPY, Array
from scbinfer.measurements.measurement import Measurement, Values
from scbinfer.measurements.tissue import Choice

type Arrays = Mapping[str, Array]

_BLOCK = 40_000  # draws times points in one evaluation


@dataclass(frozen=True)
class Law:
    """How an outcome scatters about what is expected. All are given point by point."""

    name: str  # of the observed variable
    log_density: Callable[[Any, Array, Arrays], Array]  # from xp, the outcome and what is expected
    draw: Callable[[np.random.Generator, Arrays], NDArray]


@dataclass(eq=False)
class Term:
    """All groups of one experiment, each under one choice of settings.

    Among the values, a mutant's effect has an entry for each group, and each of the measurements' `levels`
    has an offset for each of its units, group after group.
    """

    dimension: ClassVar[str]  # of the observed variable

    groups: list[Measurement]
    choices: list[Choice]
    simulations: Simulations
    weights: dict[str | None, float] = field(default_factory=dict)  # below 1 where points are not independent

    def lay_out(self) -> dict[str, NDArray]:
        """Its numbers: the outcome as `observed`, each point's group as `owner`, and what `expect` needs."""
        raise NotImplementedError

    @classmethod
    def expect(cls, xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
        """What the law needs to know of each point."""
        raise NotImplementedError

    @classmethod
    def law(cls, values: Arrays) -> Law:
        """It may depend on which parameters there are, but not on their values."""
        raise NotImplementedError

    def refine(self, values: Values, effort: Effort) -> bool:
        """Become precise where these draws lie. Says whether that has changed the likelihood there."""
        return False

    def takeover(self, values: Values) -> NDArray:
        """[draw, 2]: the chance that one mutant cell takes over the tissue, and that one normal cell does."""
        raise NotImplementedError

    @classmethod
    def centre(cls, xp: Any, level: str, time: Array, values: Arrays) -> Array:
        """With its offset, the logarithm that a unit's own data pin down. It only helps the sampler."""
        return xp.log(values[level.removesuffix("_offset")]) + 0 * time

    # What follows from these

    @cached_property
    def layout(self) -> dict[str, NDArray]:
        return self.lay_out()

    def data(self) -> dict[str, NDArray]:
        """The layout, with what changes as the term is refined."""
        weights = np.array([self.weights.get(own.group, 1.0) for own in self.groups])
        return self.layout | {"weight": weights[self.layout["owner"]]}

    def part(self, index: int) -> Self:
        """The term of one group."""
        if len(self.groups) == 1:
            return self
        return replace(self, groups=[self.groups[index]], choices=[self.choices[index]])

    def values_of(self, index: int, values: Values) -> Values:
        """As `part` needs them."""
        own = self.groups[index]
        found = {name: draws for name, draws in values.items() if draws.ndim == 1}
        found |= {name: values[name][:, [index]] for name in own.effects if own.mutant}
        for name, level in own.levels.items():
            start = sum(len(one.levels[name].units) for one in self.groups[:index] if name in one.levels)
            found |= {name: values[name][:, start : start + len(level.units)]} if name in values else {}
        return found

    def shaken(self, number: int) -> Self:
        """With its simulations moved by their own Monte Carlo error."""
        return self

    def expected(self, values: Values) -> dict[str, NDArray]:
        """Each [draw, point]."""
        data, count = self.data(), len(next(iter(values.values())))
        points, blocks = len(data["observed"]), []
        for start in range(0, count, size := 1 + _BLOCK // points):
            block = {name: own[start : start + size] for name, own in as_columns(values).items()}
            shape = min(size, count - start), points
            found = self.expect(NUMPY, data, block)
            blocks.append({name: np.broadcast_to(own, shape) for name, own in found.items()})
        return {name: np.concatenate([own[name] for own in blocks]) for name in blocks[0]}

    @classmethod
    def log_likelihood(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        """[point], with all its constants and its weight."""
        return data["weight"] * cls.law(values).log_density(
            xp, data["observed"], cls.expect(xp, data, values)
        )

    def pointwise(self, values: Values) -> NDArray:
        """The same [draw, point]."""
        data = self.data()
        return data["weight"] * self.law(values).log_density(NUMPY, data["observed"], self.expected(values))

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        """The outcomes [draw, point] of the same experiment, done again."""
        return self.law(values).draw(rng, self.expected(values))

    def replicate_in_others(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self.replicate(self.with_fresh_offsets(values, rng), rng)

    def with_fresh_offsets(self, values: Values, rng: np.random.Generator) -> Values:
        """For other animals and batches than the data's own."""
        levels = {name: level for own in self.groups for name, level in own.levels.items()}
        spreads = {name: values[level.spread][:, None] for name, level in levels.items()}
        return values | {
            name: spread * rng.standard_normal((len(spread), len(self.layout[f"{name}_time"])))
            for name, spread in spreads.items()
        }

    def of_lines(self, lines: pd.DataFrame) -> dict[str, NDArray]:
        """What `log_rate` needs to know of lines with a `group` (by its number), a `time` and their units."""
        group, time = lines["group"].to_numpy(), lines["time"].to_numpy(float)
        found = {"group": group, "time": time}
        for name in dict.fromkeys(name for own in self.groups for name in own.levels):
            unit, count = np.full(len(lines), -1), 0
            for index, own in enumerate(self.groups):
                if level := own.levels.get(name):
                    places = pd.Index(level.units).get_indexer(lines[level.column][group == index])
                    unit[group == index], count = count + places, count + len(level.units)
            used = unit >= 0
            total, times = (np.bincount(unit[used], own, count) for own in (None, time[used]))
            found |= {f"{name}_unit": unit.clip(0), f"{name}_used": used.astype(float)}
            found[f"{name}_time"] = np.where(total, times / total.clip(1), time.max())
        return found


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The groups' tables as one, with each line's `group` by its number."""
    return pd.concat([own.assign(group=index) for index, own in enumerate(tables)], ignore_index=True)


def as_columns(values: Values) -> Values:
    """So that a draw's single numbers broadcast against its lines, as they do in the graph."""
    return {name: own[:, None] if own.ndim == 1 else own for name, own in values.items()}


def offset(data: Arrays, values: Arrays, name: str) -> Array:
    """Of each line's own logarithm, from its animal or its batch."""
    if (level := f"{name}_offset") not in values:
        return 0.0
    return values[level][..., data[f"{level}_unit"]] * data[f"{level}_used"]


def log_rate(xp: Any, data: Arrays, values: Arrays, name: str) -> Array:
    return xp.log(values[name]) + offset(data, values, name)


def log_elapsed(xp: Any, time: Array, values: Arrays) -> Array:
    """Since the label took effect."""
    return xp.log(xp.maximum(time - values["delay"], 1e-9) if "delay" in values else time)


def log_events(xp: Any, data: Arrays, values: Arrays, rate: str) -> Array:
    """Of a rate times each line's time, at the pace of its animal or its batch."""
    elapsed = log_elapsed(xp, data["time"], values)
    return log_rate(xp, data, values, rate) + elapsed + offset(data, values, "batch")


def log_ways(xp: Any, total: Array, chosen: Array) -> Array:
    return xp.gammaln(total + 1) - xp.gammaln(chosen + 1.0) - xp.gammaln(total - chosen + 1)
