"""From an organ and its data to a fit. numba and PyMC load only once the input has passed its checks."""

from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np

from scbinfer import __version__, shell
from scbinfer.errors import check_whole
from scbinfer.inference import agreement, groups, sidelights
from scbinfer.inference.analysis import Analysis
from scbinfer.inference.doubts import doubts_of
from scbinfer.inference.draws import Draws
from scbinfer.inference.inference_data import inference_data
from scbinfer.inference.model import Model
from scbinfer.inference.precision import solved_precisely
from scbinfer.inference.preparation import prepare
from scbinfer.inference.record import Record
from scbinfer.inference.result import Fit
from scbinfer.inference.sources import Data
from scbinfer.measurements.term import Workshop
from scbinfer.progress import announce

if TYPE_CHECKING:
    import pymc as pm

_LIBRARIES = ("pymc", "pytensor", "arviz", "numba", "numpy", "scipy", "pandas")
_JSON_FORMAT = 1  # keys are only ever added to it


def fit(
    organ: str | Path,
    data: Data | None = None,
    method: str = "auto",
    *,
    seed: int = 0,
    draws: int | None = None,
    chains: int = 4,
    **settings: Any,
) -> Fit:
    """The posterior of k_r/k_d, k_d, k_r and N_s, from one measurement or from several together.

    Parameters
    ----------
    organ
        A bundled organ's name, or the path of a TOML file.
    data
        A file, a folder of cell positions or a DataFrame, or a list of them, in place of the organ's own
        data. All are fitted, and their columns tell their kinds.
    method
        ``"auto"``, ``"lattice"``, ``"ring"``, ``"gaussian"``, ``"fixation"`` or ``"abc"``.
    draws, chains
        The particles in each SMC run (the default suits the method), and the number of runs.
    **settings
        ``use`` lists the organ's measurements to fit, or is ``"all"``; the others are checked.
        ``by``, ``control`` and ``mechanism`` fit mutants beside a control group.
        ``pool=True`` ignores an animal column. ``row_error`` is the chance of a misread starting row.
        ``view``, ``weighting``, ``scale``, ``detection`` and ``jitter`` describe cell positions.
        Those of `read` say how to read the data.
    """
    return run(prepare(organ, data, method, **settings), seed, draws, chains)


def fit_groups(
    organ: str | Path,
    data: Data | None = None,
    method: str = "auto",
    *,
    by: str,
    seed: int = 0,
    draws: int | None = None,
    chains: int = 4,
    **settings: Any,
) -> list[Fit]:
    """One fit for each value of the column `by`, ready for `compare`. The other arguments are `fit`'s.

    Each group is taken for a whole tissue. For mutant clones among normal cells, give `fit` a ``control``.
    """
    apart = groups.apart(prepare(organ, data, method, "" if by is None else by, **settings))
    return [run(group, seed, draws, chains) for group in apart]


def build_model(
    organ: str | Path, data: Data | None = None, method: str = "auto", *, seed: int = 0, **settings: Any
) -> "pm.Model":
    """The PyMC model whose posterior `fit` gives, to extend or to sample another way.

    The arguments are `fit`'s.
    """
    analysis = prepare(organ, data, method, **settings)
    check_whole("seed", seed, 0)
    from scbinfer.inference.pymc_model import pymc_model

    model = Model(analysis, Workshop(int(seed)))
    solved_precisely(model, np.random.default_rng(seed))
    return pymc_model(model)


def run(analysis: Analysis, seed: int = 0, draws: int | None = None, chains: int = 4) -> Fit:
    check_whole("seed", seed, 0)
    check_whole("chains", chains, 1, 100)
    if draws is not None:
        check_whole("draws", draws, 20, 100_000)
    seed, rng = int(seed), np.random.default_rng(seed)
    announce("Loading the simulator")
    model = Model(analysis, Workshop(seed))
    sample, error = solved_precisely(model, rng)
    announce("Loading PyMC")
    from scbinfer.inference import smc, summary

    size = int(draws or (1000 if analysis.simulated or analysis.hierarchical else 2000))
    runs = smc.sample(model, sample.proposal, size, int(chains), seed)
    announce("Checking the fit")
    # First what uses the tables that were sampled: predictions may refine them further.
    wider = sidelights.under_wider_priors(model, sample, rng).intervals()
    drawn = Draws(model, runs.scores, rng, analysis.measurements)
    findings = {own: own.findings(view, rng) for own, view in drawn.views.items()}
    idata = inference_data(drawn, findings, runs.statistics, rng)
    posterior = idata["posterior"].to_dataset()
    alone, rival = agreement.each_alone(analysis, seed), sidelights.rival_evidence(analysis, seed)
    entries, parameters = summary.entries(analysis, findings, alone), summary.parameters(posterior)

    optional: dict[str, Any] = {
        "half_epsilon": analysis.simulated and sidelights.at_half_epsilon(model, sample, rng).intervals(),
        "agreement": agreement.disagreements(alone, rng),
        "evidence": rival and {analysis.method: runs.log_evidence} | rival,
        "by_choice": summary.by_choice(drawn),
        "animals": summary.animals(posterior, analysis),
    }
    details = {name: own for said in reversed(findings.values()) for name, own in said.details.items()}
    options = {"--seed": seed, "--draws": draws, "--chains": None if chains == 4 else chains}
    flags = [word for flag, value in options.items() if value is not None for word in (flag, str(value))]
    priors = {
        name: own.prior
        for name, own in (analysis.counted | analysis.parameters).items()
        if name in parameters
    }
    priors |= {analysis.effect[0]: analysis.effect[1].prior} if analysis.effects else {}
    record = Record(
        format=_JSON_FORMAT,
        name=analysis.name,
        organ=analysis.organ_name,
        method=analysis.method,
        synthetic=analysis.synthetic,
        seed=seed,
        interval=0.95,
        parameters=parameters,
        priors={name: str(prior) for name, prior in priors.items()},
        data=entries[0].data,
        predictive_p=min(own.p_value for own in entries if own.fitted),
        wider_prior=wider,
        measurements=entries,
        log_evidence=None if analysis.simulated else runs.log_evidence,
        choices=summary.choices(drawn),
        mutants=summary.mutants(drawn),
        not_narrowed=summary.not_narrowed(drawn),
        simulation_error=error,
        command=shell.command(["scbinfer", "fit", *analysis.arguments, *flags]),
        versions={"scbinfer": __version__, "python": python_version()}
        | {own: version(own) for own in _LIBRARIES},
        **details | {name: own for name, own in optional.items() if own},
    )
    warnings = doubts_of(analysis, record, findings, drawn.values, int(chains))
    return Fit(idata, analysis, record.model_copy(update={"warnings": warnings}))
