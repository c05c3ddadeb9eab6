"""Clone histories reduced to the counts that each definition of loss needs."""

import numpy as np
import pandas as pd

from scbinfer.errors import InputError

_MOST_LOOKS = 5_000_000


def ends_only(table: pd.DataFrame) -> bool:
    """Whether each clone has one record, of when it was lost or last seen, as in survival analysis.

    Clones that were each looked at once survive better early than late. These do the opposite.
    """
    early = table["time"] < table["time"].max()
    if not table["clone"].is_unique or (~table["survived"][early]).sum() < 3:
        return False
    before, last = table["survived"][early], table["survived"][~early]
    error = np.sqrt(table["survived"].var() * (1 / len(before) + 1 / len(last)))
    return bool(not before.any() or last.mean() - before.mean() > 3 * error)


def with_earlier_looks(table: pd.DataFrame) -> pd.DataFrame:
    """Such records, with each clone alive at every earlier time of the study."""
    times = np.unique(table["time"])
    if len(table) * len(times) > _MOST_LOOKS:
        raise InputError(f"The clones were lost at {len(times):,} different times, too many. Round them.")
    clone, moment = np.nonzero(times < table["time"].to_numpy()[:, None])
    return pd.concat([table, table.iloc[clone].assign(time=times[moment], survived=True)], ignore_index=True)


def intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Survival from each look at a clone to the next, for first-exit loss.

    Of the ``total`` clones last seen alive at ``since`` (0 at the start) and next looked at at ``time``,
    ``survived`` were still there. Records after a clone's first loss are ignored, and a clone that stops
    being recorded is censored.

    Returns
    -------
    DataFrame
        ``(animal), row, since, time, survived, total``
    """
    looks = table.sort_values(["clone", "time"])
    looks = looks[~_after_loss(looks)]
    looks = looks.assign(since=looks.groupby("clone")["time"].shift(fill_value=0.0))
    return _count(looks, [*_animal(table), "row", "since", "time"])


def marginal_counts(table: pd.DataFrame) -> pd.DataFrame:
    """Survival from the start to each time, for end-point loss.

    Records are counted as they are if each clone is seen once, or lost clones are followed as the others are.
    Otherwise ``survived / total`` is the Kaplan-Meier estimate, which carries losses forward without
    counting against the clones that dropped out.

    Returns
    -------
    DataFrame
        ``(animal), row, time, survived, total``
    """
    keys = [*_animal(table), "row", "time"]
    if table["clone"].is_unique or _lost_are_followed(table):
        return _count(table, keys)
    steps = intervals(table)
    counts = []
    for animal, own in steps.groupby(_animal(table)) if "animal" in table else [((), steps)]:
        times = sorted(own["time"].unique())
        for row, followed in own.groupby("row"):
            counts += [(*animal, row, *count) for count in _kaplan_meier(followed, times)]
    return pd.DataFrame(counts, columns=[*keys, "survived", "total"])


def _kaplan_meier(steps: pd.DataFrame, times: list[float]) -> list[tuple[float, int, int]]:
    # The n clones still alive at `since` stand for n / S(since) at the start. On a common schedule this is
    # the usual product; unlike the product, it stays right when clones are looked at on different days.
    survival = {0.0: 1.0}
    survived: dict[float, int] = {}
    total: dict[float, float] = {}
    for time, since, alive, seen in sorted(steps[["time", "since", "survived", "total"]].to_numpy().tolist()):
        survived[time] = survived.get(time, 0) + int(alive)
        total[time] = total.get(time, 0) + seen / survival[since]
        survival[time] = survived[time] / total[time]
    counts = [(time, survived[time], round(total[time])) for time in survived]
    last, alive, started = counts[-1]
    if alive == 0:  # nobody is left to record, but the row is still empty whenever its neighbours are seen
        counts += [(time, 0, started) for time in times if time > last]
    return counts


def _lost_are_followed(table: pd.DataFrame) -> bool:
    """A stray record after a loss is not enough: the other lost clones would vanish from later totals."""
    looks = table.sort_values(["clone", "time"])
    last = looks.groupby([*_animal(table), "row"])["time"].transform("max")
    again = looks["clone"].duplicated(keep="last")[looks["time"] < last]
    share = again.groupby(looks["survived"]).mean()
    return bool(share.get(False, 0) > 0.8 * share.get(True, 0))


def _after_loss(looks: pd.DataFrame) -> pd.Series:
    lost = (~looks["survived"]).astype(int)
    return lost.groupby(looks["clone"].to_numpy()).cumsum() > lost


def _animal(table: pd.DataFrame) -> list[str]:
    return ["animal"] if "animal" in table else []


def _count(looks: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return looks.groupby(keys, as_index=False)["survived"].agg(survived="sum", total="size")
