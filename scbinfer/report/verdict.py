"""A fit's warnings as one judgement in words. It never says more than which checks have passed."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # every command prints through this file, and most need no fit
    from scbinfer.inference.result import Fit

_DOUBTS = {
    "synthetic_data": "the data are synthetic",
    "assumed_error": "the error bar of the data is an assumption",
    "assumed_rate": "the result rests on a value that was assumed",
    "assumed_reading": "something in the data file had to be assumed",
    "not_converged": "the sampler has not converged",
    "simulation_noise": "the simulations are too noisy for these data",
    "weakly_identified": "the data leave much to the prior",
    "outside_model": "the data lie outside what the model can produce",
    "poor_fit": "the model does not reproduce the data",
    "failed_check": "data that were not fitted contradict the fit",
    "conflict": "the measurements disagree",
    "sensitive": "the result depends on a setting that the data cannot decide",
    "approximate_law": "the method is an approximation, whose intervals miss too often",
    "short_time": "the data are too early for a long-time law",
    "pooled_animals": "differences between animals are left out",
    "extra_scatter": "the data scatter more than counting explains",
    "lower_bound": "the data give only a lower bound",
    "different_conventions": "the fits were not made alike",
}


def in_plain_words(code: str) -> str:
    return _DOUBTS.get(code, code.replace("_", " "))


def take_care(warnings: list[dict[str, str]]) -> str:
    doubts = dict.fromkeys(in_plain_words(own["code"]) for own in warnings)
    return f"Take care: {'; '.join(doubts)}." * bool(doubts)


def checks_passed(fit: "Fit") -> str:
    record = fit._record
    codes = dict.fromkeys(own["code"] for own in record.warnings)
    checks = {  # each with whether it was made, and the warnings by which it fails
        "the runs agree": (True, ["not_converged"]),
        "the data narrow the prior": (True, ["weakly_identified"]),
        "the fitted data look like the model's": (True, ["poor_fit", "outside_model"]),
        "the measurements agree": (record.agreement, ["conflict"]),
        "the other data lie within their own error of the prediction": (
            any(not own.fitted for own in record.measurements),
            ["failed_check"],
        ),
    }
    passed = [said for said, (made, failures) in checks.items() if made and not codes.keys() & failures]
    return f"Checks passed: {'; '.join(passed)}." * bool(passed)


def verdict(fit: "Fit") -> str:
    record = fit._record
    sentences = [
        take_care(fit.warnings),
        checks_passed(fit),
        "It was saved before fits were checked for failed predictions, approximate laws and sensitivity: fit "
        "it again for those." * (not record.measurements),
        "The intervals assume the model and the priors as the organ file gives them, and "
        + (
            "one mutant clone among normal cells." if record.mutants else "that all clones compete as equals."
        ),
    ]
    return " ".join(filter(None, sentences))
