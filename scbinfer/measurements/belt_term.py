"""The part of a term that looks its chances up in the conveyor belt's simulated tables."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scbinfer.measurements.belt import Belt
from scbinfer.measurements.effort import Effort
from scbinfer.measurements.grid import NUMPY, Array, interpolate
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.table import GAINS, RATES, Table
from scbinfer.measurements.term import Arrays, Term, as_columns, log_elapsed, log_events, log_rate

_MOST_PLACES = 6000  # that show a table where to be precise
_SLAB = RATES.size**2  # nodes at one advantage


@dataclass(eq=False)
class BeltTerm(Term):
    shake: int | None = None

    def table(self, index: int) -> Table:
        """Of a group."""
        raise NotImplementedError

    def clones(self, values: Values) -> float:
        """How many of one group's clones its table must be as precise as."""
        raise NotImplementedError

    def belt(self, index: int) -> Belt:
        return Belt.of(self.groups[index].tissue, self.choices[index])

    def data(self) -> dict[str, NDArray]:
        """With the groups' tables, one after another."""
        tables = [self.table(index) for index in range(len(self.groups))]
        angles = {own: own.angles(self.shake) for own in tables}
        if not any(own.mutant for own in self.groups):
            return super().data() | {"table": angles[tables[0]]}
        # Normal clones stand at an advantage of 1, with a copy at each other node of that stencil.
        normal = [own for own, group in zip(tables, self.groups, strict=True) if not group.mutant]
        angles |= {own: np.tile(angles[own], (4, 1)) for own in normal}
        starts = dict(zip(angles, np.cumsum([0, *map(len, angles.values())]), strict=False))
        start = np.array([starts[own] - (own in normal) * (GAINS.size // 2 - 1) * _SLAB for own in tables])
        table = np.concatenate(list(angles.values()))
        return super().data() | {"table": table, "start": start[self.layout["group"]]}

    @classmethod
    def simulated(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        """The chances [line, column]."""
        ratio, time = log_rate(xp, data, values, "ratio"), log_events(xp, data, values, "k_d")
        places = [(RATES, ratio), (RATES, time)]
        if "advantage" in values:
            places.insert(0, (GAINS, xp.log(values["advantage"])[..., data["group"]]))
        return xp.sin(interpolate(xp, data["table"], *places, start=data.get("start"))) ** 2

    @classmethod
    def centre(cls, xp: Any, level: str, time: Array, values: Arrays) -> Array:
        if level == "ratio_offset":
            return super().centre(xp, level, time, values)
        return xp.log(values["k_d"]) + log_elapsed(xp, time, values)

    def refine(self, values: Values, effort: Effort) -> bool:
        parts = [(self.part(index), self.values_of(index, values)) for index in range(len(self.groups))]
        changed = [part.refine_group(own, effort) for part, own in parts]
        return any(changed)

    def refine_group(self, values: Values, effort: Effort) -> bool:
        """One error in a table is shared by all animals, so each of them is followed to the last time."""
        data = self.layout | {"time": np.full_like(self.layout["time"], self.layout["time"].max())}
        columns = as_columns(values)
        ratio, time = log_rate(NUMPY, data, columns, "ratio"), log_events(NUMPY, data, columns, "k_d")
        places = np.broadcast_arrays(np.exp(ratio), columns.get("advantage", 1.0), np.exp(time))
        if not any(name.endswith("_offset") for name in values):
            places = tuple(own[:, 0] for own in places)
        chosen = np.random.default_rng(0).permutation(places[0].size)[:_MOST_PLACES]
        ratio, advantage, time = (own.ravel()[chosen] for own in places)
        return self.table(0).cover(ratio, advantage, time, self.clones(values), effort)

    def shaken(self, number: int) -> Self:
        return replace(self, shake=number)

    def takeover(self, values: Values) -> NDArray:
        return self.belt(0).takeover(values["ratio"], values["advantage"][:, 0], self.simulations)
