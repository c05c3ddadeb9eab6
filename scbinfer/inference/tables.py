"""Short runs that show the simulations where to be precise, and the checks that they were.

A rough pass only says where to simulate. The final draws are checked against the tables that they came from.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from scbinfer.inference import nuts, peaks, smc
from scbinfer.inference.case import Case
from scbinfer.inference.density import density_of
from scbinfer.inference.runs import joined, taken
from scbinfer.measurements.effort import DRAFT, SKETCH, Effort
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.priors import Prior
from scbinfer.system.progress import announce

_GUIDES = 1000
_SCOUTS, _SCOUT_DRAWS, _SCOUTING = 2, 120, nuts.Tuning(100, accept=0.8, depth=6)
_PARTICLES = 400  # of a scouting run of SMC
_MOST_ROUNDS = 12
_HOPELESS = 1e-5  # a case with less than this under a tempered likelihood is not followed further
_FAR_BELOW = 20  # nor one whose peak lies so far below another's, in log density
_MINOR = np.array([0.4, 0.1, 0.02])  # a case gets half the simulations for each that it falls short of
_MOST_LEFT_OUT = 0.025
_RULED_OUT = 0.003, 0.3  # a case with less than the first leaves out the second, until its odds rise again
_STRAY = 1e-4  # of the prior lies above a posterior that has left it behind
_SHAKES = 12
_SHAKEN_DRAWS = 600


def odds_of(cases: Sequence[Case]) -> dict[Case, float]:
    return dict(zip(cases, softmax([own.log_evidence / own.power for own in cases]).tolist(), strict=True))


def likeliest_first(cases: Sequence[Case]) -> list[Case]:
    return sorted(cases, key=odds_of(cases).__getitem__, reverse=True)


def close_in(cases: list[Case], final: Effort, rng: np.random.Generator) -> list[Case]:
    """From the prior to precise simulations. Gives the cases that the data have not ruled out."""
    analysis = cases[0].analysis
    prior = cases[0].from_prior(_GUIDES, rng)
    for case in cases:
        case.guides = prior
    if not any(own.tabulated or own.simulated for own in analysis.fitted):
        if len(cases) > 1:
            heights = np.array([peaks.search(own, 3, rng).height for own in cases])
            cases = [
                own for own, height in zip(cases, heights, strict=True) if height > heights.max() - _FAR_BELOW
            ]
        for case in cases if len(cases) > 1 or cases[0].latents else ():
            scout(case, rng, len(cases) > 1, runs=1)
        return cases
    for effort in (SKETCH, DRAFT, final):
        settle(cases, effort, rng)
        logs = np.array([own.log_evidence for own in cases])
        cases = [
            own for own, log in zip(cases, logs - logsumexp(logs), strict=True) if log > np.log(_HOPELESS)
        ]
    return cases


def settle(cases: list[Case], effort: Effort, rng: np.random.Generator) -> None:
    """Simulate round the guides, and draw new ones, until they stay where the simulations are precise."""
    moving = cases
    for number in range(1 if effort == SKETCH else _MOST_ROUNDS):  # a sketch only points the way
        odds = odds_of(cases)
        moving = [own for own in moving if refine(own, own.guides, effort, odds[own]) or not number]
        follow_the_leader(cases)
        for done, case in enumerate(moving):
            announce("Closing in on the posterior", done, len(moving))
            case.power = effort.power
            if case.has_gradient or effort != SKETCH:
                scout(case, rng, len(cases) > 1)


def follow_the_leader(cases: list[Case]) -> None:
    """All take the likeliest one's weights, or their evidence would not compare."""
    leader = likeliest_first(cases)[0]
    for case in cases:
        for name, term in case.terms.items():
            term.weights.update(leader.terms[name].weights)


def refine(case: Case, values: Values, effort: Effort, odds: float = 1) -> bool:
    """Says whether the simulations were too rough, or did not reach, where these draws lie."""
    if effort.power == 1:
        rates = [(case.priors[name], np.median(values[name])) for name in case.analysis.rates]
        strays = any(isinstance(prior, Prior) and prior.law.sf(value) < _STRAY for prior, value in rates)
        left_out = max(effort.left_out, _may_leave_out(case, odds, effort))
        effort = replace(effort, strays=strays, left_out=left_out)
        effort = effort.scaled(0.5 ** np.sum(odds < _MINOR))
    changed = [term.refine(case.seen_by(name, values), effort) for name, term in case.terms.items()]
    return any(changed)


def _may_leave_out(case: Case, odds: float, effort: Effort) -> float:
    """Tempered draws reach well beyond the posterior, and a minor case holds little of it."""
    if odds < _RULED_OUT[0]:
        return _RULED_OUT[1]
    return _MOST_LEFT_OUT if case.power < 1 else min(effort.left_out / odds, _MOST_LEFT_OUT)


def scout(case: Case, rng: np.random.Generator, weigh: bool, runs: int = _SCOUTS) -> None:
    """A short run, which renews a case's guides, centring and evidence."""
    if not case.has_gradient:
        case.guides = smc.run(case, _PARTICLES, rng).values
        return
    starts = peaks.search(case, runs + 1, rng).starts
    found = nuts.sample(density_of(case), starts, runs, _SCOUT_DRAWS, _SCOUTING, weigh, rng)
    case.log_evidence = max(own.log_evidence for own in found)
    guide_by(case, joined(own.values for own in found), rng)


def guide_by(case: Case, values: Values, rng: np.random.Generator) -> None:
    """The guides are a little wider than the draws, so that they hold the tails which those have missed."""
    case.guides = values
    if case.has_gradient:
        case.recentre(values)
        points = (density := density_of(case)).points(values)
        own, first, second = points[rng.integers(len(points), size=(3, _GUIDES))]
        case.guides = density.values(own + 0.35 * (first - second))


def simulation_error(
    cases: Sequence[Case], draws: Sequence[Values], rng: np.random.Generator
) -> float | None:
    """How far the tables' error moves the ends of a leading parameter's interval, in posterior s.d..

    Draws are weighted anew under tables that are shaken by that error. None if the fit has no table.
    """
    analysis = cases[0].analysis
    if not (names := [name for name, groups in analysis.experiments.items() if groups[0].tabulated]):
        return None
    counts = [round(_SHAKEN_DRAWS * own) for own in odds_of(cases).values()]
    few = {
        case: taken(own, rng.integers(len(own[analysis.leading[0].partition("[")[0]]), size=count))
        for case, own, count in zip(cases, draws, counts, strict=True)
        if count
    }

    def log_likelihood(case: Case, shake: int | None) -> NDArray:
        terms = {
            name: case.terms[name] if shake is None else case.terms[name].shaken(shake) for name in names
        }
        each = [own.pointwise(case.seen_by(name, few[case])).sum(axis=1) for name, own in terms.items()]
        return np.sum(each, axis=0)

    plain, *shaken = (
        np.concatenate([log_likelihood(own, shake) for own in few]) for shake in [None, *range(_SHAKES)]
    )
    values = analysis.named(joined(few.values()))
    logs = np.log(np.column_stack([values[name] for name in analysis.leading]))
    standard = (logs - logs.mean(axis=0)) / (logs.std(axis=0) + 1e-12)
    # To first order, which stays steady where the weights themselves would rest on a few draws.
    moments = np.stack([standard, (standard**2 - 1) / 2], axis=1)
    centre, width = np.square(np.tensordot(np.array(shaken) - plain, moments, 1) / len(plain)).mean(axis=0)
    return float(np.sqrt(centre + 1.96**2 * width).max())
