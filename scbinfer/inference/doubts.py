"""In plain words, what should temper trust in a fit."""

from collections.abc import Iterator, Mapping

import numpy as np

from scbinfer.inference.analysis import Analysis
from scbinfer.inference.record import Doubt, Record
from scbinfer.intervals import Interval
from scbinfer.measurements.measurement import MIN_ANIMALS, Findings, Measurement
from scbinfer.measurements.term import Values
from scbinfer.priors import Prior
from scbinfer.words import estimate, number, p_value

POOR_P = 0.01  # for the smaller of a fitted measurement's two p-values
FAILED_P = 0.025  # the same for those that were not fitted, shared between them
CONFLICT_P = 0.04  # shared between the pairs of measurements
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_WIDEST_FOLD = 20
_MOST_SIMULATION_ERROR = 0.5  # of a posterior s.d., which is an eighth of the interval's width
_UNDECIDED = 0.05  # the probability from which the data have not ruled a choice out

type Found = Iterator[tuple[str, str]]


def doubts_of(
    analysis: Analysis, record: Record, findings: Mapping[Measurement, Findings], values: Values, chains: int
) -> list[Doubt]:
    found = [
        *_of_the_data(analysis, findings),
        *_of_the_sampler(analysis, record, chains),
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
        yield from ((code, whose + message) for code, message in own.doubts(said))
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


def _of_the_sampler(analysis: Analysis, record: Record, chains: int) -> Found:
    failing = [
        f"{name} (R-hat {own['r_hat']:.3f}, ESS {own['ess']})"
        for name, own in record.estimates(analysis.effect[0]).items()
        if own["r_hat"] and own["ess"] and not (own["r_hat"] <= _MOST_R_HAT and own["ess"] >= _LEAST_ESS)
    ]
    if chains == 1:
        yield "not_converged", "One run cannot show that it has converged. Use --chains 4."
    elif failing:
        yield (
            "not_converged",
            f"R-hat should be at most {_MOST_R_HAT} and ESS at least {_LEAST_ESS}, which fails for "
            f"{', '.join(failing)}. Run it again with more --draws.",
        )
    if (error := record.simulation_error or 0) > _MOST_SIMULATION_ERROR:
        yield (
            "simulation_noise",
            "The Monte Carlo error of the simulated tables moves the ends of an interval by about "
            f"{error:.2f} posterior standard deviations, which neither R-hat nor the intervals include. "
            "Compare fits with other seeds.",
        )


def _identification(analysis: Analysis, record: Record, values: Values) -> Found:
    """Of the first rate, and of each mutant's effect."""
    for name in (name for name in analysis.leading if name not in list(analysis.rates)[1:]):
        prior, interval = analysis.parameters[name].prior, record.estimates(analysis.effect[0])[name]
        assert isinstance(prior, Prior)
        fold, kept = interval["high"] / interval["low"], float(prior.score(values[name]).var())
        if fold > _WIDEST_FOLD or kept > 0.5:
            remedy = "more animals" if analysis.hierarchical else analysis.fitted[0].advice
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
    fitted = record.estimates(analysis.effect[0])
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
