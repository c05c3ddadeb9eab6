"""A synthetic survival experiment: which clones are labelled, when each is looked at, and what is seen."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_number, check_whole
from scbinfer.measurements.survival.cohorts import cohorts_of
from scbinfer.measurements.survival.measurement import Survival
from scbinfer.measurements.synthetic import Synthetic
from scbinfer.measurements.tissue import Choice
from scbinfer.presentation.words import some_times
from scbinfer.reading import Observations
from scbinfer.reading.limits import LIMITS

_UNCOUNTED = 100  # clones to simulate, in each row, where the data do not say how many there were
_DIVISIONS = (0.5, 1.5, 4, 8)  # k_d T at the last look, in a design study


@dataclass(frozen=True, eq=False)
class Following:
    rows: NDArray  # [clone], where each starts
    times: NDArray
    seen: NDArray  # [clone, time]
    same_clones: bool
    max_row: int

    @classmethod
    def even(cls, rows: Any, times: Any, clones: int, same_clones: bool, max_row: int) -> Self:
        """Clones dealt to `rows` in turn."""
        check_whole("clones", clones, 1, LIMITS["lines"][0] // len(times))
        number = np.arange(clones)
        seen = same_clones | (number[:, None] // len(rows) % len(times) == np.arange(len(times)))
        starts = np.asarray(rows, float)[number % len(rows)]
        return cls(starts, np.asarray(times, float), seen, same_clones, max_row)

    @classmethod
    def shown_by(cls, cohorts: pd.DataFrame, same_clones: bool, max_row: int) -> Self:
        cohorts = cohorts if "total" in cohorts else cohorts.assign(total=_UNCOUNTED)
        totals, seen = cohorts.pivot_table("total", "row", "time", "sum", 0), []
        for own in totals.to_numpy(int):
            starts = 0 * own if same_clones else own.cumsum() - own
            number = np.arange((starts + own).max())[:, None]
            seen.append((starts <= number) & (number < starts + own))
        rows = totals.index.repeat([len(own) for own in seen]).to_numpy(float)
        return cls(rows, totals.columns.to_numpy(float), np.vstack(seen), same_clones, max_row)

    @property
    def clones(self) -> int:
        return len(self.rows)

    def resized(self, clones: int) -> Self:
        """Shared between the rows as these are, with none dropping out."""
        resized = self.even([0], self.times, clones, self.same_clones, self.max_row)
        rows = np.sort(self.rows)[((np.arange(clones) + 0.5) * self.clones / clones).astype(int)]
        return replace(resized, rows=rows)

    def split(self, animals: int) -> list[Self]:
        check_whole("animals", animals, 1, min(self.clones, 200))
        place = np.lexsort((self.seen.argmax(axis=1), self.rows)).argsort()  # deals out each row and time
        owned = (place % animals == animal for animal in range(animals))
        return [replace(self, rows=self.rows[own], seen=self.seen[own]) for own in owned]

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> list[Self]:
        """Its looks, stretched to end at each time; from all its rows, the lower half and the upper."""
        for row in (row for own in rows for row in own or [np.nan]):
            check_number("A starting row", row, 0, self.max_row)
        looks = self.times if len(self.times) <= 10 else np.arange(1, 11)
        labelled = np.unique(self.rows.round() if np.unique(self.rows).size > 30 else self.rows)
        halves = np.array_split(labelled, 2) if len(labelled) > 1 else []
        return [
            self.even(own, looks / looks[-1] * end, len(own), self.same_clones, self.max_row)
            for own in ([np.unique(own) for own in rows] or [labelled, *halves])
            for end in times or [divisions / k_d for divisions in _DIVISIONS]
        ]

    def facts(self) -> dict[str, Any]:
        rows = np.unique(self.rows)
        span = len(rows) > 6 or (len(rows) > 1 and (np.diff(rows) == 1).all())
        said = f"{rows[0]:g}-{rows[-1]:g}" if span else ", ".join(f"{row:g}" for row in rows)
        return {"rows": said, "time": float(self.times[-1]), "times": self.times.tolist()}

    def __str__(self) -> str:
        return f"from rows {self.facts()['rows']}, seen at time {some_times(self.times)}"

    def histories(self, alive: NDArray) -> Observations:
        clone, moment = np.nonzero(self.seen)
        columns = {"clone": clone, "row": self.rows[clone], "time": self.times[moment]}
        return Observations(
            "histories", pd.DataFrame(columns | {"survived": alive[clone, moment]}), "synthetic"
        )


class SyntheticSurvival(Synthetic[Survival]):
    def plan(self) -> Following:
        if not self.own.settings.niche_rows:
            raise InputError("A simulation needs to know the niche: add a [survival] table with niche_rows.")
        rules = self.own.same_clones, self.own.settings.max_row(self.own.tissue)
        if self.own.data:
            return Following.shown_by(cohorts_of(self.own.looks, exact=False, by_animal=False), *rules)
        stated = self.own.tissue.protocol
        assert stated is not None
        return Following.even(stated.rows, stated.times, stated.clones, *rules)

    def usual(self) -> dict[str, float]:
        """The amplitude and the scale describe a fit, and play no part in an experiment."""
        return {name: own for name, own in super().usual().items() if name not in ("amplitude", "scale")}

    def perform(
        self, plan: Following, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        from scbinfer.measurements.belt import Belt
        from scbinfer.simulation.clones import follow
        from scbinfer.simulation.runtime import check_events

        lattice, ratio, times = self.own.tissue.lattice(choice), truth["ratio"], truth["k_d"] * plan.times
        niche_rows = choice.get("niche_rows", self.own.settings.niche_rows[0])
        loss, starts = choice.get("loss", self.own.settings.loss[0]), plan.rows
        check_events(plan.clones * lattice.event_rate(ratio) * times[-1])
        if error := truth.get("row_error"):
            highest = (niche_rows if loss == "first_exit" else lattice.rows) - 1
            slips = rng.choice([-1, 0, 1], plan.clones, p=[error / 2, 1 - error, error / 2])
            starts = (starts + slips).clip(0, highest)
        mutation = Belt(lattice, niche_rows, choice.get("mechanism")).mutation(truth.get("advantage", 1))
        if spread := truth.get("batch_spread"):  # each clone is then seen once, so their order is free
            times = times * rng.lognormal(0, spread, len(times))
        alive = follow(lattice, ratio, starts, np.sort(times), niche_rows, loss, rng, mutation)
        return plan.histories(alive[:, times.argsort().argsort()])

    def as_recorded(self, data: Observations) -> Observations:
        """Under end-point loss counts give the same fit as histories, but sooner."""
        kind = self.own.data.kind if self.own.data else "histories"
        if kind == "histories" and "first_exit" in self.own.settings.loss and self.own.settings.same_clones:
            return data
        table = _counts(data)
        if kind != "fractions":
            return replace(data, kind="counts", table=table)
        table = table.assign(fraction=table["survived"] / table["total"]).drop(columns=["survived", "total"])
        return replace(data, kind="fractions", table=table)

    def following(self, plan: Following) -> Survival:
        """Counts do not show whether they follow the same clones, so the settings must."""
        return replace(
            self.own, settings=self.own.settings.model_copy(update={"same_clones": plan.same_clones})
        )

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        table, reading = data.table, self.own.tissue.reading
        if brief:  # a starter does not copy [reading]
            table = _counts(data)
        else:
            time = self.own.tissue.as_written(table["time"]) + (reading.time_origin or 0)
            table = table.assign(
                clone=table["clone"] + 1, row=table["row"] + (reading.row_origin or 0), time=time
            )
        return table.astype({"survived": int, "row": float if (table["row"] % 1).any() else int})

    def as_independent(self) -> Survival:
        if not self.own.settings.same_clones or len(self.plan().times) < 2:
            return super().as_independent()
        return replace(
            self.own, settings=self.own.settings.model_copy(update={"same_clones": False, "batch_spread": 0})
        )


def _counts(histories: Observations) -> pd.DataFrame:
    keys = [name for name in ("animal", "row", "time") if name in histories.table]
    return histories.table.groupby(keys, as_index=False)["survived"].agg(survived="sum", total="size")


synthetic = SyntheticSurvival
