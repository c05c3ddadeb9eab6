"""The conveyor belt's tables, for normal clones or for a mutant's among normal cells."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scbinfer.measurements.effort import QUICK, Simulations
from scbinfer.measurements.table import Cost, Run, Table
from scbinfer.measurements.tissue import Choice, Tissue
from scbinfer.simulation import clones, forward
from scbinfer.simulation.lattice import NEUTRAL, Lattice, Loss, Mutation
from scbinfer.theory.ancestry import fixation

_LEAST_SURVIVAL = 0.02  # that a run makes up for
_TAKEOVER_CLONES = 500  # as if so many had been observed, unless there are fewer draws
_TAKEOVER_TIME = 30  # a typical k_d t, for its cost


@dataclass(frozen=True)
class Belt:
    lattice: Lattice
    niche_rows: int
    mechanism: str | None = None  # None for normal clones

    @classmethod
    def of(cls, tissue: Tissue, choice: Choice) -> Self:
        return cls(tissue.lattice(choice), choice["niche_rows"], choice.get("mechanism"))

    def mutation(self, advantage: float) -> Mutation:
        return Mutation(**{self.mechanism: advantage}) if self.mechanism else NEUTRAL

    def survival(self, owner: str, loss: Loss, rows: int, shared: Simulations) -> Table:
        """By starting row. Its precision counts the clones of one row."""
        run, cost = partial(self._survival, loss, rows), partial(self._cost, "survival", loss)
        return self.table(owner, ("survival", loss, rows), run, cost, rows, shared)

    def sizes(self, owner: str, cells: bool, shared: Simulations, plain: bool = False) -> Table:
        """Of clones that are not lost, from 1 up, in columns or in niche cells.

        A `plain` table comes from the forward engine, which shares no code with the vector kernels.
        """
        run = partial(self._plain_sizes if plain else self._sizes, cells)
        cost = self._plain_cost if plain else partial(self._sizes_cost, cells)
        return self.table(owner, ("sizes", cells, plain), run, cost, self.largest(cells), shared)

    def largest(self, cells: bool) -> int:
        return self.lattice.width * (self.niche_rows if cells else 1)

    def takeover(self, ratio: NDArray, advantage: NDArray, shared: Simulations) -> NDArray:
        """[draw, 2], for a mutant cell and for a normal one, at a random site of the niche."""
        table = self.table("", ("takeover",), self._takeover, self._takeover_cost, 1, shared)
        table.cover(ratio, advantage, 0 * ratio, min(len(ratio), _TAKEOVER_CLONES), QUICK)
        nodes = np.unique(np.quantile(ratio, np.linspace(0, 1, 40)))
        exact = [fixation(self.lattice, own).to_numpy()[: self.niche_rows].mean() for own in nodes]
        neutral = np.interp(ratio, nodes, exact) / self.lattice.width
        return np.column_stack([table(ratio, advantage, 0 * ratio)[:, 0], neutral])

    def table(
        self, owner: str, what: tuple[object, ...], run: Run, cost: Cost, columns: int, shared: Simulations
    ) -> Table:
        """Each owner refines its own, so that one measurement's numbers do not depend on another's needs."""
        key = *what, self
        return shared.shared(
            (owner, key), lambda: Table(key, run, cost, columns, bool(self.mechanism), shared)
        )

    def _cost(self, what: Any, loss: Loss, ratio: float, advantage: float, times: NDArray) -> NDArray:
        options = {"loss": loss, "mutation": self.mutation(advantage), "what": what}
        return clones.cost(self.lattice, ratio, times, self.niche_rows, **options)

    def _sizes_cost(self, cells: bool, ratio: float, advantage: float, times: NDArray) -> NDArray:
        """For each survivor."""
        survival = np.maximum(1 / (1 + 1.5 * times), 1 / self.largest(cells=True)) * min(advantage, 2) ** 2
        each = self._cost("cells" if cells else "sizes", "endpoint", ratio, advantage, times)
        return each / (self.niche_rows * survival.clip(_LEAST_SURVIVAL, 1))

    def _survival(
        self,
        loss: Loss,
        rows: int,
        ratio: float,
        advantage: float,
        times: NDArray,
        size: int,
        seed: np.random.SeedSequence,
    ) -> NDArray:
        mutation = self.mutation(advantage)
        chances = clones.survival(
            self.lattice, ratio, times, self.niche_rows, loss, rows, size, seed, mutation
        )
        return size * np.column_stack([chances, np.ones(len(times))])

    def _sizes(
        self,
        cells: bool,
        ratio: float,
        advantage: float,
        times: NDArray,
        size: int,
        seed: np.random.SeedSequence,
    ) -> NDArray:
        """About `size` survivors at the last time that data can have: the final one only bends the cubic."""
        counts = self.count_sizes(cells, ratio, advantage, times, size, times[-2], seed)
        return np.column_stack([counts, counts.sum(axis=1)])

    def count_sizes(
        self,
        cells: bool,
        ratio: float,
        advantage: float,
        times: NDArray,
        survivors: int,
        by: float,
        seed: np.random.SeedSequence,
    ) -> NDArray:
        """[time, size from 1], of enough clones that about so many survive `by` one of the times."""

        def count(started: float, seed: np.random.SeedSequence) -> NDArray:
            each, mutation = int(started / self.niche_rows) + 1, self.mutation(advantage)
            return clones.sizes(self.lattice, ratio, times, self.niche_rows, each, seed, mutation, cells).sum(
                axis=1
            )

        first, second = seed.spawn(2)
        counts = count(survivors, first)
        own = counts[np.searchsorted(times, by)]
        if (more := survivors / max(1 - own[0] / own.sum(), _LEAST_SURVIVAL) - own.sum()) > 0.2 * survivors:
            counts = counts + count(more, second)
        return counts[:, 1:]

    def _plain_sizes(
        self, cells: bool, ratio: float, _: float, times: NDArray, size: int, seed: np.random.SeedSequence
    ) -> NDArray:
        """The niche of a tissue nearly always holds a clone that began there."""
        counts, sites = np.zeros((len(times), self.largest(cells) + 1)), self.largest(cells=True)
        for block in forward.snapshots(forward.rules_of(self.lattice, ratio), times, size, seed):
            for site in range(sites):
                held = block[:, :, : self.niche_rows] == site
                found = held.sum(axis=(2, 3)) if cells else held.any(axis=2).sum(axis=2)
                np.add.at(counts, (np.arange(len(times)), found), 1)
        return np.column_stack([counts[:, 1:], counts[:, 1:].sum(axis=1)])

    def _plain_cost(self, ratio: float, _: float, times: NDArray) -> NDArray:
        return 6 * self.lattice.event_rate(ratio) * times + 200 * self.lattice.sites

    def _takeover(
        self, ratio: float, advantage: float, times: NDArray, size: int, seed: np.random.SeedSequence
    ) -> NDArray:
        chance = clones.takeover(self.lattice, ratio, self.niche_rows, size, seed, self.mutation(advantage))
        return np.tile([chance * size, size], (len(times), 1))

    def _takeover_cost(self, ratio: float, advantage: float, times: NDArray) -> NDArray:
        return self._cost("survival", "endpoint", ratio, advantage, np.full(len(times), _TAKEOVER_TIME))
