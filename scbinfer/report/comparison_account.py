"""What there is to say about a comparison."""

from functools import partial
from typing import Any

from scbinfer.inference.result import Fit
from scbinfer.presentation.words import chance, estimate, number, span
from scbinfer.report import checks_account as checks
from scbinfer.report import forests, methods, posterior, predictive
from scbinfer.report.document import Block, Document, Picture, Section, Table
from scbinfer.report.labels import data_in_words
from scbinfer.report.verdict import verdict
from scbinfer.studies.comparison import Comparison, differences
from scbinfer.system import shell
from scbinfer.system.files import safe_name

_NAMES = {"ratio": "ratio k_r/k_d", "k_d": "division rate k_d", "n_stem": "number of stem cells"}
_APART = (
    "Each group was fitted as a whole tissue, with rates of its own. For mutant clones among normal cells "
    "that is the wrong model: name the normal group with --control."
)


def account(comparison: Comparison) -> Document:
    fits, contrasts = comparison.fits, comparison._contrasts
    answer = " ".join(map(_in_words, contrasts[:3]))
    if len(contrasts) > 3:
        answer += " The other pairs are in the table."
    answer += f" {_APART}" * all(map(_is_group, fits.values()))
    warnings = comparison.warnings + [
        own | {"message": f"{label}: {own['message']}"} for label, fit in fits.items() for own in fit.warnings
    ]
    results, data = _results(comparison), _data(comparison)
    page = [
        *results,
        *_checks(comparison),
        data,
        _methods(comparison),
    ]
    verdicts = Section("Verdicts", [f"{label}: {verdict(fit)}" for label, fit in fits.items()])
    printed = [*results, verdicts, data]
    return Document(f"Comparison of {', '.join(fits)}", answer, page, printed, warnings, results)


def _results(comparison: Comparison) -> list[Section]:
    estimates = [[*names, own["marks"], estimate(own)] for names, own in comparison.summary().iterrows()]
    pairs = [
        [own["a"], own["b"], name, ", ".join(own["marks"]), estimate(one["fold"]), chance(one["p_greater"])]
        for own in comparison._contrasts
        for name, one in differences(own).items()
    ]
    caption = "Medians and 95% intervals. Any published values are for reference, and were not fitted."
    forest = Picture("forest", partial(forests.fits, comparison), caption)
    return [
        Section(
            "Medians and 95% intervals", [Table(["fit", "parameter", "", "estimate"], estimates, 3), forest]
        ),
        Section("Pair by pair", [Table(["a", "b", "parameter", "", "a over b", "P(a > b)"], pairs, 4)]),
    ]


def _data(comparison: Comparison) -> Section:
    """What several fits have in common is said once."""
    labels: dict[str, list[str]] = {}
    for label, fit in comparison.fits.items():
        for line in data_in_words(fit._analysis):
            labels.setdefault(line, []).append(label)
    return Section("Data", [f"{', '.join(own)}: {line}" for line, own in labels.items()])


def _checks(comparison: Comparison) -> list[Section]:
    predictions: list[Block] = []
    diagnostics, wider, ratios = [], [], {}
    for index, (label, fit) in enumerate(comparison.fits.items(), 1):
        name, caption = f"predictive-{index}-{safe_name(label)}", f"{label}. {checks.PREDICTIVE_CAPTION}"
        predictions += [Picture(name, partial(predictive.plot_ppc, fit), caption)]
        predictions += checks.predictive_blocks(fit)
        diagnostics.append(" ".join([f"{label}:", *checks.sampler_lines(fit)]))
        wider += [[label, *row] for row in checks.wider_prior_rows(fit)]
        ratios[posterior.marked(label, fit)] = fit._draws(next(iter(fit._analysis.rates)))
    priors = Picture(
        "posterior", partial(posterior.first_posteriors, comparison), "Each fit's first parameter."
    )
    ranks = Picture(
        "ranks", partial(posterior.ranks, ratios, "Each fit's first parameter", False), checks.RANKS_CAPTION
    )
    return [
        Section("Predictive checks", predictions),
        Section("Prior against posterior", [priors]),
        Section("Diagnostics", [ranks, *diagnostics]),
        checks.wider_prior_section(["fit", "parameter"], wider),
    ]


def _methods(comparison: Comparison) -> Section:
    paragraphs = [f"{label}. {methods.paragraph(fit)}" for label, fit in comparison.fits.items()]
    paragraphs.append(
        "The fits were taken as independent, and their draws paired at random for each contrast."
    )
    return methods.section(paragraphs, _commands(comparison))


def _in_words(contrast: dict[str, Any]) -> str:
    """The first parameter, and the second where that differs clearly."""
    sentences, marks = list[str](), f" [{', '.join(contrast['marks'])}]" * bool(contrast["marks"])
    # N comes last: it follows from the ratio, or on the ring may be only a lower bound.
    for name, own in sorted(differences(contrast).items(), key=lambda pair: "n_stem" in pair[0])[:2]:
        fold = own["fold"]
        clear = fold["low"] > 1 or fold["high"] < 1
        if not sentences or (clear and not name.startswith("n_stem")):
            what = _NAMES.get(name, name.replace("_rate", " rate"))
            judgement = "a clear difference" if clear else "so the two may be equal"
            sentences.append(
                f"The {what} of {contrast['a']} is {number(fold['median'])} times that of {contrast['b']} "
                f"(95% interval {span(fold)}, {judgement}); the probability that it is greater is "
                f"{chance(own['p_greater'])}{marks}."
            )
    return " ".join(sentences) or f"{contrast['a']} and {contrast['b']} have no parameter in common."


def _is_group(fit: Fit) -> bool:
    return "--by" in fit._analysis.arguments and not fit._record.mutants


def _commands(comparison: Comparison) -> str:
    fits = comparison.fits.values()
    if len(commands := {fit._record.command for fit in fits}) == 1 and all(map(_is_group, fits)):
        return commands.pop()
    lines, saved = [], []
    for index, fit in enumerate(fits, 1):
        lines.append(f"{fit._record.command} --out fit-{index}")
        saved.append(f"fit-{index}" + f"/{safe_name(fit.name)}" * _is_group(fit))
    return "\n".join(
        [*lines, shell.command(["scbinfer", "compare", *saved, "--seed", str(comparison._seed)])]
    )
