"""Lifelong marks, on synthetic cohorts: how often 90% intervals hold the truth, and what more subjects cost.

python benchmarks/marks.py coverage [COHORTS]
python benchmarks/marks.py time
"""

import sys
import time

import numpy as np

import scbinfer as scb
from scbinfer.inference.solving import Budget, solve
from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.priors import Prior
from scbinfer.organs.preparation import prepare_study
from scbinfer.studies.experiment import Experiment

SUBJECTS = 20
MODELS = {
    "no mutation rate": {"use": "marks"},
    "ring of 7, a prior on the mutation rate, and patches": {
        "n_stem": 7,
        "mutation_rate": {"dist": "LogNormal", "mu": np.log(4.5e-6), "sigma": 0.5},
    },
}


def coverage(cohorts=300):
    """Every truth is drawn from its prior. `scbinfer calibrate` does the same for the rates alone."""
    for label, settings in MODELS.items():
        experiment = Experiment.of(prepare_study("human-colon", None, **settings), animals=SUBJECTS)
        ranks = {name: [] for name, prior in experiment.priors.items() if isinstance(prior, Prior)}
        for number in range(int(cohorts)):
            rng = np.random.default_rng(number)
            truth, choice = experiment.drawn(rng)
            analysis = experiment.to_fit(experiment.perform(truth, choice, rng))
            found = solve(analysis, Simulations(0), Budget(400, 1, weigh=False, climbs=1), rng).weighted()
            for name, own in ranks.items():
                own.append(found.rank(name, truth[name]))
        print(f"{label}: {cohorts} synthetic cohorts of {SUBJECTS} subjects")
        for name, own in ranks.items():
            print(f"  {name:22} {np.mean(abs(np.array(own) - 0.5) <= 0.45):.1%}", flush=True)


def timing():
    """Of whole fits with N from 2 to 30. The first also loads the compiled model."""
    truth = {"mutation_rate": 4.5e-6, "n_stem": 7, "replacement_rate": 1.3, "spread": 0.3}
    for subjects in (60, 60, 600):
        table = scb.synthetic_data("human-colon", use="marks", animals=subjects, **truth)
        start = time.process_time()
        fit = scb.fit("human-colon", table, mutation_rate=4.5e-6)
        rate, codes = fit.summary().loc["replacement_rate"], [own["code"] for own in fit.warnings]
        print(f"{subjects} synthetic subjects: {time.process_time() - start:.1f} s of CPU", codes)
        print(
            f"  N {fit.summary().loc['n_stem', 'median']:g}, rate {rate.low:.3f} to {rate.high:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    {"coverage": coverage, "time": timing}[sys.argv[1]](*sys.argv[2:])
