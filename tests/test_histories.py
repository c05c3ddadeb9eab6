"""Clone histories to counts. A history is written as one character a day: 1 alive, 0 lost, . not seen."""

import numpy as np
import pandas as pd

from scbinfer.measurements.survival.histories import intervals, marginal_counts


def histories(*clones, row=0.0):
    records = [
        (f"{row} {clone}", row, float(day), seen == "1")
        for clone, history in enumerate(clones)
        for day, seen in enumerate(history, 1)
        if seen != "."
    ]
    return pd.DataFrame(records[::-1], columns=["clone", "row", "time", "survived"])


def listed(counts):
    return counts.drop(columns="row").to_numpy().tolist()


def test_intervals_censor_dropouts_and_stop_at_the_first_loss():
    found = intervals(histories("111", "101", "1", "1.0", "000"))
    assert list(found) == ["row", "since", "time", "survived", "total"]
    assert listed(found) == [[0, 1, 4, 5], [1, 2, 1, 2], [1, 3, 0, 1], [2, 3, 1, 1]]


def test_records_that_go_on_after_a_loss_are_counted_as_they_are():
    assert listed(marginal_counts(histories("111", "101", "00", "1"))) == [[1, 3, 4], [2, 1, 3], [3, 2, 2]]


def test_clones_seen_once_are_counted_as_they_are():
    assert listed(marginal_counts(histories("1", "0", ".1", ".1", ".0"))) == [[1, 1, 2], [2, 2, 3]]


def test_losses_are_carried_forward():
    assert listed(marginal_counts(histories("111", "110", "10", "0"))) == [[1, 3, 4], [2, 2, 4], [3, 1, 4]]


def test_dropouts_shrink_the_total_but_not_the_estimate():
    # Half are lost each day, and half of the first day's survivors drop out.
    assert listed(marginal_counts(histories(*"0000", "1", "1", "11", "10"))) == [[1, 4, 8], [2, 1, 4]]


def test_an_emptied_row_stays_empty_while_others_are_seen():
    found = marginal_counts(pd.concat([histories("111"), histories("0", "10", row=3.0)], ignore_index=True))
    assert listed(found[found["row"] == 3]) == [[1, 1, 2], [2, 0, 2], [3, 0, 2]]


def test_animals_are_counted_apart():
    table = histories("11", "10", "0")
    table["animal"] = np.where(table["clone"] == "0.0 0", "a", "b")
    assert listed(marginal_counts(table)) == [["a", 1, 1, 1], ["a", 2, 1, 1], ["b", 1, 1, 2], ["b", 2, 0, 2]]
    assert intervals(table)["animal"].tolist() == ["a", "a", "b", "b"]


def test_survival_is_unbiased_with_dropouts_and_two_schedules():
    rng = np.random.default_rng(0)
    clones = []
    for clone, (lost, last) in enumerate(
        zip(rng.exponential(4, 8000), rng.integers(2, 9, 8000), strict=True)
    ):
        days = [
            "." if (day + clone) % 2 else "1" if day < lost else "0" for day in range(1, min(last, 6) + 1)
        ]
        clones.append("".join("".join(days).partition("0")[:2]))
    found = marginal_counts(histories(*clones))
    truth = np.exp(-found["time"] / 4)
    error = np.sqrt(truth * (1 - truth) / found["total"])
    assert len(found) == 6
    assert (abs(found["survived"] / found["total"] - truth) < 4 * error).all()


def test_one_record_after_a_loss_does_not_drop_the_other_lost_clones():
    looks = [(clone, 0.0, 1.0, clone < 10) for clone in range(20)]
    looks += [(clone, 0.0, 2.0, clone < 5) for clone in range(11)]
    table = pd.DataFrame(looks, columns=["clone", "row", "time", "survived"])
    assert marginal_counts(table)[["survived", "total"]].to_numpy().tolist() == [[10, 20], [5, 20]]
