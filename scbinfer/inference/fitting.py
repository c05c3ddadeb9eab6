"""From an organ and its data to a fit. numba and PyMC load only once the input has passed its checks."""

from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np

from scbinfer import __version__
from scbinfer.errors import check_whole
from scbinfer.inference.record import Record
from scbinfer.inference.result import Fit
from scbinfer.measurements.effort import FULL, Simulations
from scbinfer.organs import groups
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.preparation import prepare
from scbinfer.organs.sources import Data
from scbinfer.system import shell
from scbinfer.system.progress import announce

if TYPE_CHECKING:
    import pymc as pm

    from scbinfer.inference.solving import Budget

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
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
        The draws in each run (the default suits the model), and the number of runs.
    **settings
        ``sampler`` is ``"auto"``, ``"smc"`` or ``"nuts"``. ``width`` and ``n_stem`` are numbers or lists.
        ``batch_spread``, ``misfit``, ``blur`` and ``gap`` are the errors of clone sizes.
        ``mutation_rate`` and ``fission_rate``, numbers or priors, are those of lifelong marks.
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

    The arguments are `fit`'s. Its tables are precise where that posterior lies, and rough far from it.

    With dispersion or ``abc`` the model has a ``pm.Simulator``. Use ``pm.sample_smc`` on it: ``pm.sample``
    runs, and can give a wrong posterior with no warning. A list, such as the ring's N, is summed in a
    potential. Its values have modes of their own, which NUTS does not cross: use SMC, or give one value.
    """
    analysis = prepare(organ, data, method, **settings)
    check_whole("seed", seed, 0)
    from scbinfer.inference import model, solving, tables

    shared, rng = Simulations(int(seed)), np.random.default_rng(seed)
    if analysis.simulated:
        cases = solving.simulated_for(analysis, shared, FULL, rng)[0]
    else:
        cases = solving.solve(analysis, shared, _budget(analysis, None, 4), rng).cases
    if all(len(own) == 1 for own in analysis.candidates.values()):
        return model.model_of(cases[0], by_group=True)
    return model.averaged_model(tables.likeliest_first(cases))


def _budget(analysis: Analysis, draws: int | None, chains: int) -> "Budget":
    from scbinfer.inference.solving import Budget

    dear = analysis.simulated or any(own.levels for own in analysis.fitted)
    return Budget(
        int(draws or (1000 if dear else 2000)), int(chains), analysis.organ.sampler, simulate=True, climbs=12
    )


def run(analysis: Analysis, seed: int = 0, draws: int | None = None, chains: int = 4) -> Fit:
    check_whole("seed", seed, 0)
    check_whole("chains", chains, 1, 100)
    if draws is not None:
        check_whole("draws", draws, 20, 100_000)
    announce("Loading PyMC")
    from scbinfer.inference import agreement, sensitivity, summary
    from scbinfer.inference.draws import Draws
    from scbinfer.inference.inference_data import inference_data
    from scbinfer.inference.solving import solve
    from scbinfer.inference.warnings import warnings_of

    seed, rng = int(seed), np.random.default_rng(seed)
    shared, budget = Simulations(seed), _budget(analysis, draws, chains)
    solved = solve(analysis, shared, budget, rng)
    announce("Checking the fit")
    # First what uses the tables that were sampled: predictions may refine them further.
    wider = sensitivity.under_wider_priors(solved, rng)
    drawn = Draws(solved, budget.draws, shared, rng)
    findings = {own: own.account().gather(view, rng) for own, view in drawn.views.items()}
    idata = inference_data(drawn, findings, rng)
    posterior = idata["posterior"].to_dataset()
    alone, rival = agreement.each_alone(analysis, seed), sensitivity.rival_evidence(analysis, seed)
    entries, parameters = summary.entries(analysis, findings, alone), summary.parameters(posterior)
    choices, likeliest = summary.choices(drawn), drawn.cases[np.bincount(drawn.picked).argmax()]

    optional: dict[str, Any] = {
        "half_epsilon": analysis.simulated and sensitivity.at_half_epsilon(solved).intervals(),
        "agreement": agreement.disagreements(alone, rng),
        "evidence": rival and {analysis.method: solved.log_evidence} | rival,
        "by_choice": summary.by_choice(drawn, choices),
        "animals": summary.animals(posterior, analysis),
        "lower_bounds": summary.lower_bounds(drawn, choices),
    }
    details = {name: own for said in reversed(findings.values()) for name, own in said.details.items()}
    options = {"--seed": seed, "--draws": draws, "--chains": None if chains == 4 else chains}
    flags = [word for flag, value in options.items() if value is not None for word in (flag, str(value))]
    priors = {
        name: own.prior
        for name, own in (analysis.counted | analysis.parameters).items()
        if name in parameters
    }
    priors |= {name: own.prior for name, own in analysis.effect_parameters.items()}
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
        wider_prior=wider.intervals(),
        measurements=entries,
        sampler=solved.runs[likeliest][0].sampler,
        divergences=int(drawn.diverging.sum()),
        log_evidence=None if analysis.simulated else solved.log_evidence,
        log_evidence_error=None if analysis.simulated else solved.log_evidence_error,
        choices=choices,
        mutants=summary.mutants(drawn),
        not_narrowed=summary.not_narrowed(drawn),
        simulation_error=solved.simulation_error,
        command=shell.command(["scbinfer", "fit", *analysis.arguments, *flags]),
        versions={"scbinfer": __version__, "python": python_version()}
        | {own: version(own) for own in _LIBRARIES},
        **details | {name: own for name, own in optional.items() if own},
    )
    beside = {"under wider priors": wider} | {f"of {name} alone": own for name, own in alone.items()}
    warnings = warnings_of(solved, record, findings, drawn.named, beside)
    return Fit(idata, analysis, record.model_copy(update={"warnings": warnings}))
