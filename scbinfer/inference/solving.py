"""From cases to a posterior: simulate, sample, check, and repeat what fell short."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from scbinfer.inference import nuts, peaks, smc, tables
from scbinfer.inference.case import Case, cases_of
from scbinfer.inference.density import density_of
from scbinfer.inference.posterior import Posterior, mixed
from scbinfer.inference.runs import MOST_DIVERGING, Run, diagnose, evidences_differ, joined, taken
from scbinfer.measurements.effort import FULL, QUICK, Effort, Simulations
from scbinfer.measurements.priors import Prior
from scbinfer.organs.analysis import Analysis
from scbinfer.system.progress import announce

_SAMPLED = 5e-4  # a case with less than this keeps the evidence of its short run, and gives no draws
_FEWEST_DRAWS = 120
_AIMS = 0.25, 0.45  # errors of the tables above which simulations are made four times as large, and again
_MOST_PASSES = 4


@dataclass(frozen=True)
class Budget:
    draws: int
    chains: int
    sampler: str = "auto"
    effort: Effort = FULL
    simulate: bool = False  # whether a Simulator is run even where it has a closed form
    weigh: bool = True  # whether the evidence is wanted for its own sake
    climbs: int = 3
    retry: bool = True  # whether runs that fail their checks are repeated


SIDE = Budget(600, 2, effort=QUICK)  # for the fits beside the main one, and for calibration


# One thread for BLAS, whose matrices are small here, and whose sums must not depend on the number of cores.
_on_one_thread = threadpool_limits.wrap(1, "blas")


@_on_one_thread
def simulated_for(
    analysis: Analysis, shared: Simulations, effort: Effort, rng: np.random.Generator
) -> tuple[list[Case], Effort]:
    """The cases, with simulations that are precise enough where short runs have been; and what that took."""
    cases = tables.close_in(cases_of(analysis, shared), effort, rng)
    for aim in _AIMS if effort == FULL else ():
        if (tables.simulation_error(cases, [own.guides for own in cases], rng) or 0) <= aim:
            break
        effort = effort.scaled(4)
        tables.settle(cases, effort, rng)
    return cases, effort


def solve(analysis: Analysis, shared: Simulations, budget: Budget, rng: np.random.Generator) -> Posterior:
    """Sample, and while any draw leans on a rough or outer part of a table, refine that and sample again."""
    if shared.closed:
        return sample(_on_prepared_tables(cases_of(analysis, shared), rng), budget, rng)
    cases, effort = simulated_for(analysis, shared, budget.effort, rng)
    for left in reversed(range(_MOST_PASSES)):
        found, dry = sample(cases, budget, rng), replace(effort, dry=True)
        odds = tables.odds_of(cases)
        rough = [
            case
            for case, own in found.draws.items()
            if odds[case] > 0.01 and tables.refine(case, own, dry, odds[case])
        ]
        if not (rough and left):
            break
        for case in rough:
            tables.guide_by(case, found.draws[case], rng)
            tables.refine(case, joined([case.guides, found.draws[case]]), effort, odds[case])
        tables.follow_the_leader(cases)
    error = None
    if budget.effort == FULL:
        error = tables.simulation_error(list(found.draws), list(found.draws.values()), rng)
    return replace(found, simulation_error=error, rough=bool(rough))


def _on_prepared_tables(cases: list[Case], rng: np.random.Generator) -> list[Case]:
    """A study has simulated them for all its fits. Only the weights, and any emulator, are left to find."""
    if cases[0].analysis.simulated:
        return tables.close_in(cases, QUICK, rng)
    for case in cases:
        found = peaks.search(case, 1, rng)
        case.log_evidence, near = found.height, found.starts | found.tops
        # The weights take a parameter for free if its draws differ.
        steps = {name: 1 + 0.001 * isinstance(case.priors.get(name), Prior) for name in near}
        tables.refine(
            case, {name: np.concatenate([own, steps[name] * own]) for name, own in near.items()}, QUICK
        )
    tables.follow_the_leader(cases)
    return cases


@_on_one_thread
def sample(cases: list[Case], budget: Budget, rng: np.random.Generator) -> Posterior:
    """Each case gets draws in proportion to its evidence. Those that spoil the checks get a second try."""
    runs: dict[Case, list[Run]] = {}
    budget = replace(budget, weigh=budget.weigh or len(cases) > 1)

    def draw(due: list[Case], careful: bool) -> None:
        odds = tables.odds_of(cases)
        sizes = [int(max(min(1.4 * odds[own], 1) * budget.draws, _FEWEST_DRAWS)) for own in due]
        for number, (case, size) in enumerate(zip(due, sizes, strict=True)):

            def tell(share: float, number: int = number) -> None:
                step = "Sampling again, in smaller steps" if careful else "Sampling"
                announce(step, sum(sizes[:number]) + share * sizes[number], sum(sizes))

            runs[case] = _runs_of(case, replace(budget, draws=size), careful, rng, tell)
            case.log_evidence = float(
                logsumexp([own.log_evidence for own in runs[case]], b=1 / budget.chains)
            )

    def fill() -> Posterior:
        while due := [
            case
            for case, odds in tables.odds_of(cases).items()
            if odds > _SAMPLED
            and (len(runs[case][0].diverging) if case in runs else 0) < 0.9 * odds * budget.draws
        ]:
            draw(due, careful=False)
        return Posterior(cases, dict(runs))

    if not (budget.retry and (troubled := _troubled(fill(), budget.draws, rng))):
        return fill()
    for case in troubled:
        case.recentre(joined(own.values for own in runs[case]))
    draw(troubled, careful=True)
    return fill()


def _troubled(posterior: Posterior, draws: int, rng: np.random.Generator) -> list[Case]:
    """None if the runs of NUTS pass their checks together; or else the cases that are most to blame."""
    by_nuts = {case: runs for case, runs in posterior.runs.items() if runs[0].sampler == "nuts"}
    if not by_nuts or draws < _FEWEST_DRAWS:
        return []
    names, chains = posterior.cases[0].priors, len(posterior.shares)
    values, _, diverging = mixed(posterior, draws, rng)
    r_hat, effective = diagnose(
        [taken(values, own) for own in np.arange(chains * draws).reshape(chains, -1)], names
    )
    slack = max(4000 / (chains * draws), 1)  # short runs are noisy
    passed = (
        r_hat < 1 + 0.009 * slack and effective > 0.11 / slack and diverging.mean() <= MOST_DIVERGING * slack
    )
    if passed and not evidences_differ(posterior.log_evidences, posterior.averaged("evidence_error")):
        return []
    blame = {
        case: odds
        * (
            min(diagnose([own.values for own in runs], names)[0], 2)
            - 0.99
            + 5 * np.mean([own.diverging for own in runs])
        )
        for (case, runs), odds in zip(posterior.runs.items(), posterior.shares.mean(axis=0), strict=True)
        if case in by_nuts
    }
    order = sorted(blame, key=blame.__getitem__, reverse=True)
    return order[: 1 + np.searchsorted(np.cumsum([blame[own] for own in order]), 0.7 * sum(blame.values()))]


def _runs_of(
    case: Case, budget: Budget, careful: bool, rng: np.random.Generator, tell: Callable[[float], None]
) -> list[Run]:
    found = peaks.search(case, max(budget.climbs, budget.chains), rng) if case.has_gradient else None
    if found is None or budget.sampler == "smc" or (budget.simulate and case.analysis.simulated):
        runs = []
        for chain in range(budget.chains):
            tell(chain / budget.chains)
            runs.append(smc.run(case, budget.draws, rng))
    else:
        warm_up = int(np.clip(budget.draws // 3, 100, 400))
        tuning = nuts.Tuning(warm_up, accept=0.9 if len(case.priors) > 2 else 0.8)
        tuning = nuts.Tuning(2 * warm_up, accept=0.97, thin=3, depth=10) if careful else tuning
        runs = nuts.sample(
            density_of(case), found.starts, budget.chains, budget.draws, tuning, budget.weigh, rng, tell
        )
    # All runs can lose a narrow mode alike, and then agree.
    missed = found is not None and found.missed_by(joined(own.values for own in runs))
    return [replace(own, missed_a_peak=missed) for own in runs]
