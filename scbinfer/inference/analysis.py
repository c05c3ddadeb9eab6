"""What will be fitted, and how: settled and checked before any slow library loads."""

import shlex
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_choice
from scbinfer.inference.cohorts import at_latest_time, cohorts_of
from scbinfer.organ import MODELS, Organ, load_organ, locate
from scbinfer.priors import Prior, typical
from scbinfer.reading import Observations, Reading, read
from scbinfer.reading.distances import Weighting

METHODS = ("auto", "lattice", "gaussian", "fixation", "abc")
LONG_TIME_LAWS = ("gaussian", "fixation")
LONG_TIME = 3  # k_d T from which those laws hold
MIN_ANIMALS = 3
_MOST_ABC_CLONES = 5000

type Source = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Analysis:
    organ: Organ
    organ_name: str
    name: str  # the organ's, with the data's and the method's where they are not the defaults
    method: str
    data: Observations | None = None  # None for a published mean
    long_term: Observations | None = None  # held out, as a check
    pool: bool = False
    arguments: tuple[str, ...] = ()  # of the command that repeats it

    @property
    def synthetic(self) -> bool:
        return self.organ.synthetic or bool(self.data and self.data.synthetic)

    @cached_property
    def animals(self) -> list[str]:
        return sorted(self.data.table["animal"].unique()) if self.data and "animal" in self.data.table else []

    @property
    def hierarchical(self) -> bool:
        return self.method == "lattice" and not self.pool and len(self.animals) >= MIN_ANIMALS

    @property
    def rates(self) -> dict[str, Prior | float]:
        return {"ratio": self.organ.priors.ratio} if self.method in LONG_TIME_LAWS else self.organ.rates

    @property
    def free_rates(self) -> dict[str, Prior]:
        return {name: rate for name, rate in self.rates.items() if isinstance(rate, Prior)}

    @property
    def spreads(self) -> dict[str, Prior | float]:
        """Of the free rates' logarithms between animals."""
        return {f"{name}_spread": getattr(self.organ.priors, f"{name}_spread") for name in self.free_rates}

    @property
    def reports_k_d(self) -> bool:
        return "k_d" in self.rates and self.organ.priors.k_d is not None

    @property
    def same_clones(self) -> bool:
        """Whether the times follow the same clones."""
        if self.data and self.data.kind == "histories":
            return not self.data.table["clone"].is_unique
        return bool(self.organ.survival and self.organ.survival.same_clones)

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        """The survival data that the likelihood sees."""
        assert self.data is not None
        first_exit = bool(self.organ.survival and self.organ.survival.loss == "first_exit")
        cohorts = cohorts_of(self.data, first_exit and self.method == "lattice", self.hierarchical)
        return at_latest_time(cohorts) if self.method in LONG_TIME_LAWS else cohorts

    @property
    def divisions(self) -> float | None:
        """k_d T at the latest time, by the prior's median; None if a unit of time has no k_d."""
        unknown = self.organ.time_unit and self.organ.priors.k_d is None
        return None if unknown else typical(self.organ.rates["k_d"]) * float(self.cohorts["time"].max())


def prepare(
    organ: str | Path,
    data: Source | None = None,
    method: str = "auto",
    by: str | None = None,
    /,
    **settings: Any,
) -> Analysis:
    """Read and check everything."""
    return _prepare(organ, data, method, by, settings, needs_data=True)


def prepare_study(
    organ: str | Path, data: Source | None, method: str = "auto", /, **settings: Any
) -> Analysis:
    """As `prepare`, but an organ's [protocol] may stand in for its data."""
    return _prepare(organ, data, method, None, settings, needs_data=False)


def _prepare(
    organ: str | Path,
    data: Source | None,
    method: str,
    by: str | None,
    reading: dict[str, Any],
    needs_data: bool,
) -> Analysis:
    pool, weighting = reading.pop("pool", False), reading.pop("weighting", None)
    if pool not in (True, False):
        raise InputError(f"pool must be True or False, not {pool!r}.")
    check_choice("method", method, METHODS)
    for key in reading:
        check_choice("setting", key, ["pool", "weighting", *(field.name for field in fields(Reading))])
    reading = {key: value for key, value in reading.items() if value is not None and value != {}}
    path = locate(organ)
    settings = _with_choices(load_organ(path), weighting, reading)

    def read_table(source: Source, by: str | None = None) -> Observations:
        return read(source, settings.reading, max_row=settings.max_row, time_unit=settings.time_unit, by=by)

    name, observed, long_term = path.stem, None, None
    if data is not None:
        observed = read_table(data, by)
        settings = _without_own_data(settings, observed.name)
        name += "-data" if isinstance(data, pd.DataFrame) else f"-{Path(data).resolve().stem}"
    elif needs_data or not settings.protocol:
        section = settings.survival or settings.dispersion
        if section and section.file:
            observed = read_table(_beside(path, section.file), by)
        if settings.long_term:
            long_term = read_table(_beside(path, settings.long_term.file), None if observed else by)
        if not (observed or long_term or (settings.dispersion and settings.dispersion.mean)):
            raise InputError(
                f'{path} names no data. Give a file with --data, or add file = "..." to the organ.'
            )
    for table in filter(None, (observed, long_term)):
        _check_kind(table, settings, path)

    default = _default_method(settings, observed, long_term)
    chosen = default if method == "auto" else method
    if long_term and (chosen in LONG_TIME_LAWS or not observed):
        observed, long_term = long_term, None
    options = {"method": None if chosen == default else chosen, "weighting": weighting, "by": by, **reading}
    analysis = Analysis(
        organ=settings,
        organ_name=path.stem,
        name=name if chosen == default else f"{name}-{chosen}",
        method=chosen,
        data=observed,
        long_term=long_term if chosen == "lattice" else None,
        pool=bool(pool),
        arguments=_arguments(path.stem if path.parent == MODELS else str(organ), data, pool, options),
    )
    _check_method(analysis, path)
    return analysis


def groups_of(analysis: Analysis) -> list[Analysis]:
    """One analysis for each value of the column that the data were read `by`."""
    if not analysis.data:
        raise InputError("--by needs a table of data. Give one with --data.")
    if "group" not in analysis.data.table:
        raise InputError("by must name a column of the data.")
    table = analysis.data.table
    if not 2 <= (count := table["group"].nunique()) <= 50:
        raise InputError(
            f"{analysis.data.name}: --by needs a column with 2 to 50 values, but it has {count}."
        )
    groups = []
    for name, own in table.groupby("group"):
        data = replace(analysis.data, table=own.drop(columns="group").reset_index(drop=True))
        groups.append(replace(analysis, name=str(name), data=data, long_term=None))
    return groups


def command_of(analysis: Analysis, options: dict[str, int | None]) -> str:
    given = [word for flag, value in options.items() if value is not None for word in (flag, str(value))]
    return shlex.join(["scbinfer", "fit", *analysis.arguments, *given])


def _beside(organ: Path, file: str) -> Path:
    return Path(file) if file.startswith("~/") else organ.parent / file


def with_weighting(organ: Organ, weighting: str) -> Organ:
    check_choice("weighting", weighting, get_args(Weighting))
    if not organ.dispersion:
        raise InputError("weighting applies to dispersion, and this organ has no [dispersion] table.")
    return organ.model_copy(
        update={"dispersion": organ.dispersion.model_copy(update={"weighting": weighting})}
    )


def _with_choices(organ: Organ, weighting: str | None, reading: dict[str, Any]) -> Organ:
    if organ.dispersion and organ.dispersion.cell_diameter:
        reading = {"cell_diameter": organ.dispersion.cell_diameter} | reading
    organ = organ if weighting is None else with_weighting(organ, weighting)
    return organ.model_copy(update={"reading": replace(organ.reading, **reading)})


def _without_own_data(organ: Organ, source: str) -> Organ:
    gone = {"file": None, "mean": None, "error": None, "assumed_error": False}
    return organ.model_copy(
        update={
            "source": f"Your data, {source}",
            "caveats": (),
            "synthetic": False,
            "survival": organ.survival and organ.survival.model_copy(update={"file": None}),
            "dispersion": organ.dispersion and organ.dispersion.model_copy(update=gone),
            "long_term": organ.long_term
            if not organ.survival
            else None,  # it says what kind of organ this is
            "protocol": None,
            "published": {},
            "measured": {},
        }
    )


def _default_method(organ: Organ, observed: Observations | None, long_term: Observations | None) -> str:
    if organ.dispersion:
        return "abc"
    if not organ.survival or (long_term and not observed):
        return "fixation"
    if observed and observed.kind == "fractions":
        times = observed.table["time"]
        if times.nunique() == 1 and times.iloc[0] * typical(organ.rates["k_d"]) >= LONG_TIME:
            return "fixation"
    return "lattice"


def _check_kind(data: Observations, organ: Organ, path: Path) -> None:
    if data.is_survival == bool(organ.dispersion):
        needed, like = ("[survival]", "intestine") if data.is_survival else ("[dispersion]", "mammary")
        raise InputError(
            f"{data.name} holds {data.kind}, which need an organ with a {needed} table, and {path.stem} has "
            f"none. Fit it with {like}, or start your own organ: scbinfer init NAME --like {like}"
        )


def _check_method(analysis: Analysis, path: Path) -> None:
    organ, method, data = analysis.organ, analysis.method, analysis.data
    if organ.dispersion:
        if method != "abc":
            raise InputError(
                f"{method} fits survival, but {path.stem} measures dispersion. Use --method abc."
            )
        return
    if method not in LONG_TIME_LAWS and not organ.survival:
        raise InputError(f"{path}: {method} needs a [survival] table with niche_rows. Add one.")
    if not analysis.free_rates:
        raise InputError(f"{path}: {method} infers the ratio alone, and it is fixed. Give it a prior.")
    if data is None:
        return
    if method == "abc" and data.kind == "fractions":
        raise InputError(f"{data.name} has no counts, so abc cannot simulate it. Use --method lattice.")
    if method == "abc" and analysis.cohorts.groupby("time")["total"].sum().max() > _MOST_ABC_CLONES:
        raise InputError(
            f"{data.name} has more than {_MOST_ABC_CLONES:,} clones, too many for abc's bank. "
            "Use --method lattice."
        )
    if method in LONG_TIME_LAWS and np.unique(analysis.cohorts["row"]).size < 2:
        raise InputError(
            f"{data.name}: {method} needs two starting rows at the latest time. Use --method lattice."
        )


def _arguments(organ: str, data: Source | None, pool: bool, options: dict[str, Any]) -> tuple[str, ...]:
    words = [organ]
    if data is not None:
        words += ["--data", "YOUR_TABLE.csv" if isinstance(data, pd.DataFrame) else str(data)]
    for name, header in options.pop("columns", {}).items():
        words += ["--column", f"{name}={header}"]
    for name, value in options.items():
        if value is not None:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return (*words, *["--pool"] * pool)
