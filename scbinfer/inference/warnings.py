"""In plain words, what should temper trust in a fit."""

from collections.abc import Iterator, Mapping

import numpy as np

from scbinfer.inference.posterior import Posterior, Weighted
from scbinfer.inference.record import Doubt, Record
from scbinfer.inference.runs import MOST_DIVERGING, evidences_differ
from scbinfer.measurements.measurement import MIN_ANIMALS, Findings, Measurement, Values
from scbinfer.measurements.priors import Prior
from scbinfer.organs.analysis import Analysis
from scbinfer.presentation.intervals import Interval
from scbinfer.presentation.words import both, estimate, number, p_value

POOR_P = 0.01  # for the smaller of a fitted measurement's two p-values
FAILED_P = 0.025  # the same for those that were not fitted, shared between them
CONFLICT_P = 0.04  # shared between the pairs of measurements
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_WIDEST_FOLD = 20
_MOST_SIMULATION_ERROR = 0.5  # of a posterior s.d., which is an eighth of the interval's width
_MOST_EVIDENCE_ERROR = 0.3
_UNDECIDED = 0.05  # the probability from which the data have not ruled a choice out

type Found = Iterator[tuple[str, str]]


def warnings_of(
    posterior: Posterior,
    record: Record,
    findings: Mapping[Measurement, Findings],
    values: Values,
    beside: Mapping[str, Weighted],
) -> list[Doubt]:
    analysis = posterior.cases[0].analysis
    found = [
        *_of_the_data(analysis, findings),
        *_of_the_sampler(posterior, record, len(values[analysis.leading[0]])),
        *_of_the_fits_beside(beside),
        *_of_the_tables(posterior),
        *_lower_bounds(record),
        *_identification(analysis, record, values),
        *_predictions(analysis, record),
        *_conflicts(record),
        *_sensitivities(analysis, record, findings),
    ]
    return [Doubt(code=code, message=message) for code, message in dict.fromkeys(found)]


def _of_the_data(analysis: Analysis, findings: Mapping[Measurement, Findings]) -> Found:
    if analysis.synthetic:
        yield "synthetic_data", "The data are synthetic: this result is no evidence about any real tissue."
    for own, said in findings.items():
        whose = f"{own.name}: " * (len(analysis.experiments) > 1 or not own.fitted)
        yield from (("assumed_reading", whose + text) for text in (own.data.assumptions if own.data else ()))
        yield from ((code, whose + message) for code, message in own.account(said).warnings())
        if own.animals and own.fitted and not own.hierarchical:
            count, reason = (
                len(own.animals),
                "Their model needs --method lattice or ring, a free rate, and no --pool.",
            )
            if count < MIN_ANIMALS:
                reason = f"A spread between animals needs at least {MIN_ANIMALS}."
            yield (
                "pooled_animals",
                f"{_whose(analysis, own)}The clones of {count} animal{'s' * (count > 1)} were pooled, so the "
                f"intervals leave out how animals differ. {reason}",
            )


def _whose(analysis: Analysis, measurement: Measurement) -> str:
    return f"{measurement.label}: " * (len(analysis.fitted) > 1)


def _of_the_sampler(posterior: Posterior, record: Record, draws: int) -> Found:
    logs, errors = posterior.log_evidences, posterior.averaged("evidence_error")
    failing = [
        f"{name} (R-hat {r_hat:.3f}, ESS {own['ess']})"
        for name, own in record.estimates().items()
        if own["ess"] and not ((r_hat := own["r_hat"] or np.inf) <= _MOST_R_HAT and own["ess"] >= _LEAST_ESS)
    ]
    if len(logs) == 1:
        yield "not_converged", "One run cannot show that it has converged. Use --chains 4."
    elif failing:
        yield (
            "not_converged",
            f"R-hat should be at most {_MOST_R_HAT} and ESS at least {_LEAST_ESS}, which fails for "
            f"{', '.join(failing)}. Run it again with more --draws.",
        )
    if record.divergences > MOST_DIVERGING * draws:
        yield (
            "not_converged",
            f"NUTS diverged in {record.divergences:,} of {draws:,} draws, so it may have missed a narrow "
            "part of the posterior. Compare it with --sampler smc, or give the priors more to say.",
        )
    if posterior.averaged("missed_a_peak").max() > 0.05:
        yield (
            "not_converged",
            "The posterior has a peak that no run has visited. A prior may be far from the data: widen it.",
        )
    if evidences_differ(logs, errors):
        yield (
            "not_converged",
            f"The runs' log evidences range from {logs.min():.1f} to {logs.max():.1f}, so they have found "
            "different parts of the posterior. Run it again with more --draws, and check the priors.",
        )
    elif len(posterior.runs) > 1 and (error := errors.mean() / np.sqrt(len(logs))) > _MOST_EVIDENCE_ERROR:
        yield (
            "not_converged",
            f"The log evidence that weighs the values of {both(record.choices)} has an error of {error:.1f}. "
            "Run it again with more --draws, or give one value.",
        )


def _of_the_fits_beside(beside: Mapping[str, Weighted]) -> Found:
    if astray := [name for name, own in beside.items() if own.astray]:
        yield (
            "not_converged",
            f"The shorter fit {both(astray)} did not converge, so do not quote it or what is compared with "
            "it. Run it again with another --seed.",
        )


def _lower_bounds(record: Record) -> Found:
    estimates, bounded = record.estimates(), record.lower_bounds
    for name in bounded:
        if name in record.choices:
            odds = sorted((int(value), own) for value, own in record.choices[name].items())
            least = odds[int(np.searchsorted(np.cumsum([own for _, own in odds]), 0.025))][0]
            what, flag = ("N", "--n-stem") if name in estimates else ("The width", "--width")
            rates = [
                f"{own} at least {number(estimates[own]['low'])}"
                for own in bounded
                if own in record.parameters.keys() - {name}
            ]
            yield (
                "lower_bound",
                f"{what} is at least {both([str(least), *rates])}, but these data give no upper bound: the "
                f"upper ends only show where the list stops, at {odds[-1][0]}. Quote the time to "
                f"monoclonality, or give {flag} if you know it.",
            )
        elif name not in record.parameters:
            yield (
                "lower_bound",
                f"The data show that {name} is at least {number(estimates[name]['low'])}, but give no upper "
                "bound: the median and the upper end rest on the prior. Earlier times would help.",
            )


def _of_the_tables(posterior: Posterior) -> Found:
    if posterior.rough:
        yield (
            "simulation_noise",
            "Each time that the simulations were refined the posterior moved on, so some of its draws still "
            "lean on rough ones. Check the units and the priors, and compare fits with other seeds.",
        )
    if (error := posterior.simulation_error or 0) > _MOST_SIMULATION_ERROR:
        yield (
            "simulation_noise",
            "The Monte Carlo error of the simulated tables moves the ends of an interval by about "
            f"{error:.2f} posterior standard deviations, which neither R-hat nor the intervals include. "
            "Compare fits with other seeds.",
        )


def _identification(analysis: Analysis, record: Record, values: Values) -> Found:
    """Of each measurement's first rate, and of each mutant's effect."""
    owners = {next(iter(own.rates)): own for own in reversed(analysis.fitted)}
    for name in (name for name in analysis.leading if name in owners or name not in analysis.rates):
        prior, interval = analysis.parameters[name].prior, record.estimates()[name]
        assert isinstance(prior, Prior)
        fold, kept = interval["high"] / interval["low"], prior.kept_variance(values[name])
        if fold > _WIDEST_FOLD or kept > 0.5:
            remedy = (
                "more animals"
                if analysis.hierarchical
                else owners.get(name, analysis.fitted[0]).account().advice()
            )
            yield (
                "weakly_identified",
                f"The data say little about the {name}: its interval spans {fold:,.0f}-fold, and it keeps "
                f"{kept:.0%} of the prior's variance. An experiment with {remedy} would help; "
                "`scbinfer design` says how large.",
            )


def failing_p(record: Record, fitted: bool) -> float:
    return POOR_P if fitted else FAILED_P / sum(not own.fitted for own in record.measurements)


def _predictions(analysis: Analysis, record: Record) -> Found:
    for own, entry in zip(analysis.measurements, record.measurements, strict=True):
        if entry.p_value >= failing_p(record, own.fitted):
            continue
        how = f"(predictive {p_value(entry.p_value)}), most of all {'; '.join(entry.misses)}"
        if own.fitted:
            advice = "Check the lattice and the units before you quote the intervals."
            yield "poor_fit", f"{_whose(analysis, own)}The model does not reproduce the data {how}. {advice}"
        else:
            advice = "Fit them together, with --use, to see what each says alone."
            yield (
                "failed_check",
                f"{own.name} was not fitted, and lies outside its prediction {how}. {advice}",
            )


def _conflicts(record: Record) -> Found:
    alone = {own.name: own.alone for own in record.measurements}
    for pair in record.agreement:
        if pair["p_value"] < CONFLICT_P / len(record.agreement):
            values = "; ".join(
                f"{name} is "
                + " but ".join(f"{estimate(alone[own][name])} from {own}" for own in (pair["a"], pair["b"]))
                for name in pair["on"]
            )
            yield (
                "conflict",
                f"{pair['a']} and {pair['b']} disagree by more than chance allows "
                f"({p_value(pair['p_value'])}): "
                f"{values}. The joint interval is then a compromise that may hold neither.",
            )


def _sensitivities(analysis: Analysis, record: Record, findings: Mapping[Measurement, Findings]) -> Found:
    """By setting, each other value's result; then those that move a median by half its interval's width."""
    others: dict[str, dict[str, Mapping[str, Interval]]] = {"the prior": {"a wider one": record.wider_prior}}
    for own in (own for said in findings.values() for own in said.details.get("alternatives", ())):
        others.setdefault(own["setting"], {})[own["value"]] = {"ratio": own["ratio"]}
    for setting, each in record.by_choice.items():
        if setting not in analysis.counted:
            others[setting] = {
                value: own for value, own in each.items() if record.choices[setting][value] >= _UNDECIDED
            }
    fitted = record.estimates()
    for setting, results in others.items():
        for name in analysis.leading:
            main = fitted[name]
            medians = {value: own[name]["median"] for value, own in results.items() if name in own}
            if any(
                abs(np.log(own / main["median"])) > np.log(main["high"] / main["low"]) / 2
                for own in medians.values()
            ):
                ends = [main["median"], *medians.values()]
                listed = " and ".join(f"{number(own)} with {value}" for value, own in medians.items())
                yield (
                    "sensitive",
                    f"The data cannot decide {setting}, which moves the median of {name} from "
                    f"{number(min(ends))} "
                    f"to {number(max(ends))}: it is {number(main['median'])} as fitted, and {listed}.",
                )
