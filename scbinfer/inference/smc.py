"""Runs of PyMC's sequential Monte Carlo, each from its own draws of the prior."""

import logging
import warnings

import numpy as np
import pymc as pm
import pytensor

from scbinfer.inference.case import Case
from scbinfer.inference.density import UNCOMPILED, exact_arithmetic
from scbinfer.inference.model import model_of
from scbinfer.inference.runs import Run

_LEAST_PARTICLES = 100


def run(case: Case, draws: int, rng: np.random.Generator) -> Run:
    model, logger = model_of(case), logging.getLogger("pymc")
    # numba is slow to call a Simulator, which is Python. C is not; without a compiler, NumPy must do.
    in_c = pytensor.compile.get_mode("CVM").excluding("BlasOpt") if pytensor.config.cxx else UNCOMPILED
    options = {"mode": in_c if case.analysis.simulated else "NUMBA"}
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        # What runs only once, such as the draws from the prior, is not worth compiling.
        with pytensor.config.change_flags(mode=UNCOMPILED), exact_arithmetic(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of overflows far out in the prior
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # which nothing here needs
            idata = pm.sample_smc(
                max(draws, _LEAST_PARTICLES),
                chains=1,
                cores=1,
                model=model,
                random_seed=int(rng.integers(2**32)),
                progressbar=False,
                compute_convergence_checks=False,
                compile_kwargs=options,
            )
    finally:
        logger.setLevel(level)
    order = rng.permutation(max(draws, _LEAST_PARTICLES))  # resampling leaves a particle beside its copies
    variables = {own.name: idata["posterior"][own.name].to_numpy()[0, order] for own in model.free_RVs}
    stages = {
        name: np.array(np.ravel(own).tolist(), float).ravel() for name, own in idata["sample_stats"].items()
    }
    evidence, accepted = stages["log_marginal_likelihood"][-1], stages["accept_rate"][-1]
    diverging = np.zeros(len(order), bool)
    return Run("smc", case.values_of(variables), diverging, evidence, 0, accepted, len(stages["beta"]))
