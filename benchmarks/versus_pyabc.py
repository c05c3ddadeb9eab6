"""`fit mammary` beside pyABC, on the positions of 100 synthetic clones.

Run ``uv pip install pyabc``, then ``python benchmarks/versus_pyabc.py``. pyABC gets our projected statistic,
a threshold with the variance of our kernel, and as many particles as we have effective draws. It drives first
the forward engine, as a user of pyABC would, and then our bank of clones. A posterior's error is the root
mean square, over five quantiles, of its log distance from a reference: two million simulations, at a third of
our epsilon.
"""

import logging
import os
import tempfile
from collections.abc import Callable
from time import perf_counter

import numpy as np
import pyabc
from numpy.typing import NDArray

import scbinfer as scb
from scbinfer.inference.abc.distance import EPSILON, learn
from scbinfer.inference.analysis import prepare
from scbinfer.inference.likelihood import likelihood_of
from scbinfer.inference.quadrature import Marginal
from scbinfer.reading.distances import clone_sums, summaries, weighted
from scbinfer.simulation.dispersion import clone_cells

CLONES = 100
SHARES = [0.025, 0.25, 0.5, 0.75, 0.975]


def main(scratch: str) -> None:
    cells = scb.synthetic_data("mammary", 3, clones=CLONES)
    scb.fit("mammary", cells, draws=20)  # compiles the kernels, which both sides use
    os.environ["SCBINFER_CACHE"] = scratch
    results = {}
    for label in ("scbinfer, building its bank", "scbinfer, with the bank"):
        start = perf_counter()
        fit = scb.fit("mammary", cells)
        results[label] = perf_counter() - start, np.quantile(fit.idata["posterior"]["ratio"], SHARES)

    analysis = prepare("mammary", cells)
    experiment = likelihood_of(analysis, 0)._experiment
    reference = learn(experiment, analysis.rates, 2_000_000, np.random.default_rng(1))

    def forward(ratio: float) -> NDArray:
        sums = np.empty((0, 7))
        while len(sums) < CLONES:
            for block in clone_cells(analysis.organ.lattice, ratio, 20, 2, np.random.SeedSequence()):
                sums = np.vstack([sums, clone_sums(block["clone"], block["distance"])])
        return summaries(weighted(np.random.default_rng().permutation(sums)[:CLONES], "clone").sum(axis=0))

    def banked(ratio: float) -> NDArray:
        return experiment.simulate(np.array([ratio]), None, np.random.default_rng())[0]

    def by_pyabc(simulate: Callable[[float], NDArray]) -> tuple[float, NDArray]:
        start, prior = perf_counter(), analysis.rates["ratio"].parameters
        sampler = pyabc.ABCSMC(
            lambda point: {"s": simulate(float(np.exp(point["log_ratio"]))) @ reference.projection[:, 0]},
            pyabc.Distribution(log_ratio=pyabc.RV("norm", prior["mu"], prior["sigma"])),
            lambda one, other: abs(one["s"] - other["s"]),
            population_size=int(fit.summary().loc["ratio", "ess"]),
        )
        sampler.new(f"sqlite:///{scratch}/pyabc.db", {"s": experiment.observed @ reference.projection[:, 0]})
        points, weights = sampler.run(minimum_epsilon=EPSILON * np.sqrt(3)).get_distribution()
        return perf_counter() - start, Marginal.of_draws(points["log_ratio"].to_numpy(), weights).quantile(
            SHARES
        )

    os.environ["SCBINFER_THREADS"] = "1"  # pyABC has a process on each core
    results |= {"pyABC, forward engine": by_pyabc(forward), "pyABC, our bank": by_pyabc(banked)}
    exact, ours = (
        reference.marginals(narrowing=3)["ratio"].quantile(SHARES),
        results["scbinfer, with the bank"][0],
    )
    print("| sampler | seconds | times scbinfer with the bank | error |\n|---|---|---|---|")
    for label, (seconds, quantiles) in results.items():
        error = np.sqrt(np.mean(np.log(quantiles / exact) ** 2))
        print(f"| {label} | {seconds:.1f} | {seconds / ours:.1f} | {error:.1%} |")


if __name__ == "__main__":
    logging.getLogger("ABC").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
