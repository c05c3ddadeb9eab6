"""Clone survival by starting row, as counts, clone histories or fractions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.measurements.check import Check, check, check_shares
from scbinfer.measurements.measurement import Findings, Measurement, Panel, Posterior, Source
from scbinfer.measurements.survival.cohorts import (
    at_latest_time,
    cohorts_of,
    from_start,
    outcome,
    pooled,
    row_bins,
)
from scbinfer.measurements.survival.histories import ends_only, with_earlier_looks
from scbinfer.measurements.survival.plan import Following
from scbinfer.measurements.term import Term, Workshop
from scbinfer.measurements.tissue import Choice, Parameter, Tissue
from scbinfer.priors import Prior, typical
from scbinfer.reading import Observations
from scbinfer.settings import Candidates, Chance, Count
from scbinfer.simulation.lattice import Loss
from scbinfer.words import either

LAWS = ("gaussian", "fixation")
_LONG_TIME = 3  # k_d T from which those laws hold
_MOST_ABC_CLONES = 5000
_AMPLITUDE = Parameter(Prior("Uniform", {"lower": 0.0, "upper": 1.0}), "survival at base", "amplitude", False)
_SCALE = Parameter(Prior("HalfNormal", {"sigma": 0.1}), "error of fractions", "error of fractions", False)


class SurvivalSettings(Source):
    niche_rows: Candidates[Count]
    loss: Candidates[Loss] = ("endpoint",)
    same_clones: bool = True
    row_error: Chance = 0.0


class LongTermSettings(Source):
    file: str


class Survival(Measurement):
    schema: ClassVar[type[Source]] = SurvivalSettings
    reads = ("counts", "histories", "fractions")
    methods = ("lattice", *LAWS, "abc")
    like = "intestine"
    flags: ClassVar[tuple[str, ...]] = ("row_error",)

    @classmethod
    def checked(cls, tables: Mapping[str, Any], table: str, tissue: Tissue) -> Source:
        settings, rows = cls.settings_in(tables, table), tissue.lattices[0].rows
        if settings.niche_rows:
            tissue.check_niche(table, settings.niche_rows)
        if stated := tissue.protocol:
            if not (stated.rows and stated.times):
                raise InputError("[protocol] needs rows and times.")
            if max(stated.rows) > (highest := _max_row(settings, rows)):
                raise InputError(f"protocol.rows must lie from 0 to {highest}.")
        return tables[table]

    @classmethod
    def reader_settings(cls, settings: Any, tissue: Tissue) -> dict[str, Any]:
        return {"max_row": _max_row(settings, tissue.lattices[0].rows)}

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        own = self.settings
        return {
            "file": (
                file,
                "row, time, survived, total; or clone, row, time, survived; or row, time, fraction",
            ),
            "niche_rows": (own.niche_rows, "a clone survives while it has a cell in the lowest so many rows"),
            "loss": (own.loss, '"endpoint" lets a clone come back; with "first_exit" it is lost for good'),
            "same_clones": (own.same_clones, "whether the times follow the same clones"),
            "# " * (not own.row_error) + "row_error": (
                own.row_error or 0.1,
                "the chance that a starting row was misread by one",
            ),
        }

    def default_method(self, alone: bool) -> str:
        late = (
            self.data is not None and self.data.kind == "fractions" and self.data.table["time"].nunique() == 1
        )
        return (
            "fixation" if not self.settings.niche_rows or (alone and late and not self._short) else "lattice"
        )

    def validate(self) -> None:
        method, data = self.method, self.data
        if method not in LAWS and not self.settings.niche_rows:
            raise InputError(f"{method} needs a [survival] table with niche_rows. Add one to the organ.")
        if self.mutant and method != "lattice":
            raise InputError(f"{method} cannot fit a mutant among normal cells. Use --method lattice.")
        if data is None:
            return
        if method == "abc" and data.kind == "fractions":
            raise InputError(f"{data.name} has no counts, so abc cannot simulate it. Use --method lattice.")
        if method == "abc" and self.cohorts.groupby("time")["total"].sum().max() > _MOST_ABC_CLONES:
            raise InputError(
                f"{data.name} has more than {_MOST_ABC_CLONES:,} clones, too many for abc's bank. "
                "Use --method lattice."
            )
        if method in LAWS and self.cohorts["row"].nunique() < 2:
            raise InputError(
                f"{data.name}: {method} needs two starting rows at the latest time. Use --method lattice."
            )

    @cached_property
    def _ends_only(self) -> bool:
        return bool(self.data and self.data.kind == "histories" and ends_only(self.data.table))

    @property
    def _looks(self) -> Observations:
        assert self.data is not None
        return replace(self.data, table=with_earlier_looks(self.data.table)) if self._ends_only else self.data

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        """The data that the likelihood sees. Evidence compares two rules of loss only on the same counts."""
        exact = self.settings.loss == ("first_exit",) and self.method == "lattice" and self.fitted
        cohorts = cohorts_of(self._looks, exact, self.hierarchical)
        return at_latest_time(cohorts) if self.method in LAWS else cohorts

    @property
    def same_clones(self) -> bool:
        if self.data and self.data.kind == "histories":
            return self._ends_only or not self.data.table["clone"].is_unique
        return self.settings.same_clones

    @property
    def _short(self) -> float | None:
        """k_d T at the latest time, by the prior's median, if that is known and too short for a law."""
        assert self.data is not None
        divisions = typical(self.tissue.rates["k_d"].prior) * float(self.data.table["time"].max())
        unknown = self.tissue.time_unit and self.tissue.priors.k_d is None
        return None if unknown or divisions >= _LONG_TIME else divisions

    @property
    def rates(self) -> dict[str, Parameter]:
        return {"ratio": self.tissue.rates["ratio"]} if self.method in LAWS else self.tissue.rates

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = {"amplitude": _AMPLITUDE} if self.method in LAWS else {}
        own |= {"scale": _SCALE} if self.data and self.data.kind == "fractions" else {}
        error = Parameter(self.settings.row_error, "misread rows", "chance of a misread row", False)
        return own | ({"row_error": error} if error.prior else {})

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        if self.method in LAWS:
            return {}
        return super().candidates | {"niche_rows": self.settings.niche_rows, "loss": self.settings.loss}

    @property
    def on_lattice(self) -> bool:
        return self.method != "gaussian"

    @property
    def takes_animals(self) -> bool:
        return self.method == "lattice"

    def term(self, choice: Choice, workshop: Workshop) -> Term:
        from scbinfer.measurements.belt import Belt
        from scbinfer.measurements.survival.likelihood import LatticeSurvival, LongTimeLaw

        lattice, cohorts = self.tissue.lattice(choice), self.cohorts
        rows = min(int(np.ceil(cohorts["row"].max())) + 1 + bool(self.settings.row_error), lattice.rows)
        if self.method in LAWS:
            return LongTimeLaw(cohorts, rows, lattice if self.method == "fixation" else None)
        belt, loss = Belt(lattice, choice["niche_rows"], choice.get("mechanism")), choice["loss"]
        rows = min(rows, belt.niche_rows) if loss == "first_exit" else rows
        if self.method == "abc":
            from scbinfer.measurements.abc import Abc
            from scbinfer.measurements.survival.bank import BankedSurvival

            return Abc(BankedSurvival(cohorts, belt, loss, rows, self.same_clones), workshop.seed)
        table = belt.survival(self.label, loss, rows, workshop)
        return LatticeSurvival(cohorts, rows, belt, table, self.same_clones, workshop)

    def findings(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.datasets import of_draws, of_points

        cohorts, name = self.cohorts, outcome(self.cohorts)
        replicated = posterior.each(lambda term, values: term.replicate(values, rng))
        groups = of_points(cohorts, name, "cohort", replicated, self.fitted)
        if self.method == "abc":
            return Findings(groups, posterior.term.details)
        if self.method in LAWS:
            return Findings(groups)
        if self.fitted:
            return Findings(groups, {"same_clones_weight": posterior.term.weight})
        expected = posterior.each(lambda term, values: term.chances(values))
        groups["predictions"] = of_draws("fraction", expected, "cohort").assign(
            replicated=groups["predictions"][name]
        )
        low, median, high = np.quantile(expected, [0.025, 0.5, 0.975], axis=(0, 1))
        seen = cohorts[name] / cohorts.get("total", 1)
        table = cohorts[["row", "time"]].assign(observed=seen, median=median, low=low, high=high)
        return Findings(groups, {self.table: table.to_dict("records")})

    def _draws(self, findings: Findings) -> tuple[pd.DataFrame, NDArray]:
        """Pooled cohorts and their surviving fractions [draw, cohort]. The first draw is the data."""
        cohorts, name = self.cohorts, outcome(self.cohorts)
        group, variable = ("posterior_predictive", name) if self.fitted else ("predictions", "replicated")
        replicated = findings.groups[group][variable].to_numpy().reshape(-1, len(cohorts))
        return pooled(cohorts, np.vstack([cohorts[name], replicated]), row_bins(cohorts))

    def check(self, findings: Findings) -> Check:
        cohorts, shares = self._draws(findings)
        labels = [
            f"row {row:.3g} at {self.tissue.moment(time)}"
            for row, time in cohorts[["row", "time"]].to_numpy()
        ]
        if "total" in self.cohorts:
            return check_shares(shares, cohorts["total"].to_numpy(), labels)
        return check(shares, np.arcsin(np.sqrt(shares.clip(0, 1))), 0.01, labels)

    def doubts(self, findings: Findings) -> Iterator[tuple[str, str]]:
        yield from super().doubts(findings)
        if self._ends_only:
            yield (
                "assumed_reading",
                "Each clone has one line, and the early ones are losses, so each time was read as when the "
                "clone was found lost or last seen, after a look at every earlier time. A line for each "
                "look decides it.",
            )
        if self.method not in LAWS:
            return
        if divisions := self._short:
            yield (
                "short_time",
                f"{self.method} is a long-time law, but these data reach only k_d T ≈ {divisions:.2g}, not "
                f"{_LONG_TIME}. The ratio is biased: use --method lattice.",
            )
        if self.method == "gaussian":
            yield (
                "approximate_law",
                "The Gaussian law only approximates that of --method fixation, and its intervals are too "
                "narrow. Use it to repeat the paper's analysis.",
            )
        elif divisions or "fraction" in self.cohorts:
            where = "at so short a time" if divisions else "from fractions without counts"
            yield (
                "approximate_law",
                f"On synthetic data, fixation gives a biased ratio {where}. `scbinfer calibrate` with "
                "--method fixation measures by how much for this experiment.",
            )

    @property
    def advice(self) -> str:
        return "more clones" + ", followed for more divisions," * bool(self._short)

    def data_in_words(self) -> list[str]:
        if self.method not in LAWS:
            return []
        return [f"Fitted at the latest time alone: {self.tissue.moment(self.cohorts['time'].max())}."]

    def model_in_words(self, findings: Findings) -> list[str]:
        own, said = self.settings, []
        if self.method not in LAWS:
            rules = either(
                {"endpoint": "at that time", "first_exit": "without a break"}[one] for one in own.loss
            )
            said.append(
                f"A clone survived if it had a cell in the lowest {either(own.niche_rows)} rows {rules}."
            )
        if own.row_error:
            said.append("With the chance row_error, a clone began one row above or below the recorded one.")
        if self.method == "abc":
            return said + super().model_in_words(findings)
        said.append(
            {
                "lattice": "Survival was simulated over a grid of rates and interpolated in the likelihood.",
                "gaussian": "Long-time survival from row n was A exp(-n²/2r), with r = k_r/k_d and A free.",
                "fixation": "Long-time survival was a free amplitude times the exact chance of fixation.",
            }[self.method]
        )
        said.append(
            "Fractions had a normal error on the arcsine scale, whose size was inferred."
            if "fraction" in self.cohorts
            else "Each clone contributed the chance of the interval in which it was lost or last seen."
            if self.cohorts["since"].any()
            else "Counts were binomial."
        )
        if (weight := findings.details.get("same_clones_weight", 1)) < 1:
            said.append(
                f"As the times follow the same clones, the log likelihood was weighted by {weight:.2f}."
            )
        return said

    def remarks(self, findings: Findings) -> list[str | pd.DataFrame]:
        if self.fitted:
            return []
        points = findings.details[self.table]
        above = sum(own["observed"] > own["high"] for own in points)
        below = sum(own["observed"] < own["low"] for own in points)
        rows = [
            [
                *(self.tissue.moment(own["time"]), f"{own['row']:g}", f"{own['observed']:.3f}"),
                "{median:.3f} ({low:.3f} to {high:.3f})".format(**own),
            ]
            for own in points[:24]
        ]
        return [
            f"Of its {len(points)} points, the 95% interval of the expected survival falls short of {above} "
            f"and overshoots {below}. That interval leaves out their own error, which the check allows for"
            + (
                ": without counts it has only its prior, so the check is lenient."
                if "fraction" in self.cohorts
                else "."
            ),
            pd.DataFrame(rows, columns=["time", "row", "measured", "expected"]),
        ]

    def panels(self, findings: Findings) -> list[Panel]:
        from scbinfer.measurements.survival import figure

        if self.fitted:
            return figure.fitted(*from_start(*self._draws(findings)), self.tissue)
        return figure.expected(pd.DataFrame(findings.details[self.table]), self.tissue)

    def plan(self) -> Following:
        if not self.settings.niche_rows:
            raise InputError("A simulation needs to know the niche: add a [survival] table with niche_rows.")
        rules = self.same_clones, _max_row(self.settings, self.tissue.lattices[0].rows)
        if self.data:
            return Following.shown_by(cohorts_of(self._looks, exact=False, by_animal=False), *rules)
        stated = self.tissue.protocol
        assert stated is not None
        return Following.even(stated.rows, stated.times, stated.clones, *rules)

    @property
    def usual(self) -> dict[str, float]:
        """The amplitude and the scale describe a fit, and play no part in an experiment."""
        return {name: own for name, own in super().usual.items() if name == "row_error"}

    def perform(
        self, plan: Following, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        from scbinfer.measurements.belt import Belt
        from scbinfer.simulation.clones import follow
        from scbinfer.simulation.runtime import check_events

        lattice, ratio, times = self.tissue.lattice(choice), truth["ratio"], truth["k_d"] * plan.times
        niche_rows = choice.get("niche_rows", self.settings.niche_rows[0])
        loss, starts = choice.get("loss", self.settings.loss[0]), plan.rows
        check_events(plan.clones * lattice.event_rate(ratio) * times[-1])
        if error := truth.get("row_error"):
            highest = (niche_rows if loss == "first_exit" else lattice.rows) - 1
            slips = rng.choice([-1, 0, 1], plan.clones, p=[error / 2, 1 - error, error / 2])
            starts = (starts + slips).clip(0, highest)
        mutation = Belt(lattice, niche_rows, choice.get("mechanism")).mutation(truth.get("advantage", 1))
        return plan.histories(follow(lattice, ratio, starts, times, niche_rows, loss, rng, mutation))

    def as_recorded(self, data: Observations) -> Observations:
        """Under end-point loss counts give the same fit as histories, but sooner."""
        kind = self.data.kind if self.data else "histories"
        if kind == "histories" and "first_exit" in self.settings.loss and self.settings.same_clones:
            return data
        table = _counts(data)
        if kind != "fractions":
            return replace(data, kind="counts", table=table)
        table = table.assign(fraction=table["survived"] / table["total"]).drop(columns=["survived", "total"])
        return replace(data, kind="fractions", table=table)

    def following(self, plan: Following) -> Self:
        """Counts do not show whether they follow the same clones, so the settings must."""
        return replace(self, settings=self.settings.model_copy(update={"same_clones": plan.same_clones}))

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        table, reading = data.table, self.tissue.reading
        if brief:  # a starter does not copy [reading]
            table = _counts(data)
        else:
            time = self.tissue.as_written(table["time"]) + (reading.time_origin or 0)
            table = table.assign(
                clone=table["clone"] + 1, row=table["row"] + (reading.row_origin or 0), time=time
            )
        return table.astype({"survived": int, "row": float if (table["row"] % 1).any() else int})

    def as_independent(self) -> Self:
        if not self.settings.same_clones or len(self.plan().times) < 2:
            return super().as_independent()
        return replace(self, settings=self.settings.model_copy(update={"same_clones": False}))


class LongTerm(Survival):
    """Survival at a late time. It has the niche of [survival], and without one only a law can fit it."""

    schema = LongTermSettings
    flags = ()
    claims = LAWS
    optional = True

    @classmethod
    def settings_in(cls, tables: Mapping[str, Any], table: str) -> SurvivalSettings:
        shared = tables.get("survival") or SurvivalSettings.model_construct(niche_rows=(), same_clones=False)
        return shared.model_copy(update=dict(tables[table]))

    @classmethod
    def for_other_data(cls, settings: Any) -> Source:
        return super().for_other_data(settings).model_copy(update={"file": ""})

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {"file": (file, "survival at a late time, with the columns of [survival]")}

    def default_method(self, alone: bool) -> str:
        return "fixation" if alone else super().default_method(alone)


def _max_row(settings: SurvivalSettings, rows: int) -> int:
    """The highest row that a clone can start in. Under first-exit loss, one outside the niche is lost."""
    return (min(settings.niche_rows) if "first_exit" in settings.loss else rows) - 1


def _counts(histories: Observations) -> pd.DataFrame:
    keys = [name for name in ("animal", "row", "time") if name in histories.table]
    return histories.table.groupby(keys, as_index=False)["survived"].agg(survived="sum", total="size")
