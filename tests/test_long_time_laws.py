"""The gaussian and fixation likelihoods."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, interval, log_width, misses_by, on_a_grid

import scbinfer as scb


@pytest.mark.parametrize(
    ("name", "expected"), [("intestine", (1.15, 2.67, 9.6)), ("large-intestine", (0.21, 0.32, 0.61))]
)
def test_gaussian_fits_of_the_eight_week_data_match_brute_force(fitted, name, expected):
    fit = fitted(name, "gaussian", draws=10_000)  # the upper tail is long, and its end needs many
    np.testing.assert_allclose(interval(fit), expected, rtol=0.15)
    assert not {"k_d", "k_r"} & set(fit.summary().index)
    assert codes(fit) == {"approximate_law"}

    ranks = on_a_grid(name, method="gaussian")[1]("ratio", interval(fit))
    assert (abs(ranks - [0.025, 0.5, 0.975]) < [0.01, 0.025, 0.01]).all()


def test_fixation_recovers_the_ratio_from_counts_at_the_latest_time():
    rows = np.arange(8)
    chance = 0.3 * np.cumprod([1, *(5 / (5 + rows[1:]))])
    late = pd.DataFrame(
        {"row": rows, "time": 60, "survived": np.random.default_rng(0).binomial(2000, chance)}
    )
    table = pd.concat([late, late.assign(time=1, survived=1990)]).assign(total=2000, synthetic=True)
    fit = scb.fit("intestine", table, "fixation", draws=500)
    assert misses_by(fit, "ratio", 5) < 3.3
    assert misses_by(fit, "amplitude", 0.3) < 3.3
    assert log_width(fit) < 0.5
    assert codes(fit) == {"synthetic_data"}
