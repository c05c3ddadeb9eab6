"""Survival data in the one form that every likelihood takes.

A cohort is the clones of one starting ``row`` (and ``animal``) that were alive at ``since`` and were looked
at again at ``time``. It has ``survived`` and ``total``, or a ``fraction``. ``since`` is 0, the start, except
in clone histories under first-exit loss, where the cohorts' binomials multiply to the exact likelihood.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.measurements.survival.histories import intervals, marginal_counts
from scbinfer.reading import Observations

MAX_COHORTS = 3000


def cohorts_of(data: Observations, exact: bool, by_animal: bool) -> pd.DataFrame:
    table = data.table.drop(columns=["group"] if by_animal else ["group", "animal"], errors="ignore")
    if data.kind != "fractions" and len(table[["row", "time"]].drop_duplicates()) > 300:
        table = table.assign(row=(table["row"] * 10).round() / 10)  # finer than any row can be measured
    if data.kind == "histories":
        table = intervals(table) if exact else marginal_counts(table)
    if "since" not in table:
        table = table.assign(since=0.0)
    keys = [*["animal"] * by_animal, "row", "since", "time"]
    if data.kind == "fractions":
        cohorts = table[[*keys, "fraction"]].sort_values([*keys, "fraction"], ignore_index=True)
    else:
        cohorts = table.groupby(keys, as_index=False)[["survived", "total"]].sum()
    if len(cohorts) > MAX_COHORTS:
        raise InputError(
            f"{data.name} has {len(cohorts):,} combinations of row, time and animal, past the limit of "
            f"{MAX_COHORTS:,}. Round its times or rows."
        )
    return cohorts


def at_latest_time(cohorts: pd.DataFrame) -> pd.DataFrame:
    return cohorts[cohorts["time"] == cohorts["time"].max()].reset_index(drop=True)


def outcome(cohorts: pd.DataFrame) -> str:
    """The name of the observed column."""
    return "fraction" if "fraction" in cohorts else "survived"


def pooled(cohorts: pd.DataFrame, values: NDArray, bin_rows: int = 1) -> tuple[pd.DataFrame, NDArray]:
    """Pool outcomes [..., cohort] over animals and neighbouring fractional rows.

    Gives the pooled cohorts, each at its mean row, and their surviving fractions [..., pooled cohort].
    """
    total = cohorts["total"] if "total" in cohorts else pd.Series(1, cohorts.index)
    frame = cohorts.assign(bin=(cohorts["row"] + 0.5) // bin_rows, total=total, moment=cohorts["row"] * total)
    groups = frame.groupby(["bin", "time", "since"])
    merged = groups[["total", "moment"]].sum().reset_index()
    by_bin = merged.groupby("bin")[["moment", "total"]].transform("sum")
    membership = groups.ngroup().to_numpy()[:, None] == np.arange(len(merged))
    merged = merged.assign(row=by_bin["moment"] / by_bin["total"])[["row", "since", "time", "total"]]
    return merged, values @ (membership / merged["total"].to_numpy())


def from_start(cohorts: pd.DataFrame, fractions: NDArray) -> tuple[pd.DataFrame, NDArray]:
    """Chain pooled cohorts' fractions [..., cohort] into survival since the start, by row and time."""
    survival: dict[tuple[float, float], NDArray] = {}
    for key, own in cohorts.groupby(["row", "time"]):
        before = [survival.get((key[0], since), 1.0) for since in own["since"]]
        chained = [start * fractions[..., index] for start, index in zip(before, own.index, strict=True)]
        survival[key] = np.average(chained, axis=0, weights=own["total"])
    return pd.DataFrame(list(survival), columns=["row", "time"]), np.stack(list(survival.values()), axis=-1)


def row_bins(cohorts: pd.DataFrame) -> int:
    """How many rows to pool so that a typical point has a few clones behind it."""
    if "total" not in cohorts or (cohorts["row"] % 1 == 0).all():
        return 1
    return 1 if pooled(cohorts, np.zeros(len(cohorts)))[0]["total"].median() >= 4 else 2
