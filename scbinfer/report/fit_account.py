"""What there is to say about one fit."""

from functools import partial

from scbinfer.inference.record import Estimate
from scbinfer.inference.result import Fit
from scbinfer.presentation.words import chance, estimate, number
from scbinfer.report import answer, forests, methods, niche, posterior, predictive
from scbinfer.report import checks_account as checks
from scbinfer.report.document import Block, Document, Picture, Section, Table
from scbinfer.report.labels import data_in_words, described, tables_in_words
from scbinfer.report.verdict import checks_passed, verdict

_RING_NOTE = (
    "The ring's N counts positions round the crypt, like the lattice's width. It is not the conveyor belt's "
    "N_s, which counts cells in several rows."
)


def account(fit: Fit) -> Document:
    record, description = fit._record, fit._analysis.organ.description
    data = Section("Data", data_in_words(fit._analysis))
    results = [
        Section("Posterior: medians and 95% intervals", [_parameters(fit), *_notes(fit), *_animals(fit)]),
        Section("Mutants", _mutants(fit)),
        Section("What each measurement says alone", _alone(fit)),
        Section("Settings that the data weigh", _choices(fit)),
    ]
    results = [own for own in results if own.blocks]
    priors = [
        f"{name} {'~' if '(' in prior else '='} {prior}" for name, prior in methods.priors_of(fit).items()
    ]
    predictions = Picture("predictive", partial(predictive.plot_ppc, fit), checks.PREDICTIVE_CAPTION)
    posteriors = Picture("posterior", partial(posterior.posteriors, fit), f"Priors: {'; '.join(priors)}.")
    ranks = Picture("ranks", partial(posterior.ranks_of, fit), checks.RANKS_CAPTION)
    judged = [*results, Section("Verdict", [verdict(fit)])]
    page = [
        *judged,
        Section("Predictive check", [predictions, *checks.predictive_blocks(fit)]),
        Section("Diagnostics", [ranks, *checks.sampler_lines(fit)]),
        data,
        Section("Prior against posterior", [posteriors]),
        checks.wider_prior_section(["parameter"], checks.wider_prior_rows(fit)),
        methods.section([methods.paragraph(fit)], record.command),
    ]
    wider = f"Priors twice as wide on a log scale give {checks.estimates(record.wider_prior)}."
    checked = Section("Checks", [*checks.sampler_lines(fit), wider, *checks.predictive_blocks(fit)])
    printed = [*judged, checked, data, Section("Priors", priors)]

    title = f"{fit.name}: {description}" if description else fit.name
    title += f", by {record.method}" + " (synthetic data)" * record.synthetic
    return Document(
        title,
        answer.sentence(fit),
        page,
        printed,
        fit.warnings,
        _brief(fit),
        niche.picture(fit),
        niche.sketch(fit),
    )


def _brief(fit: Fit) -> list[Section]:
    """One screen. It keeps what was read and left out, by which a user sees a misread file."""
    analysis, whole = fit._analysis, _parameters(fit)
    table = Table(whole.header[:5], [row[:5] for row in whole.rows], whole.labels)
    read = [line for groups in analysis.experiments.values() for line in tables_in_words(groups)]
    caveats = {caveat for own in analysis.fitted for caveat in analysis.credit(own)[1]}
    lines = [
        checks_passed(fit),
        *read,
        *_limits(fit),
        "These data have caveats, which the report gives." * bool(caveats),
    ]
    parts: list[list[Block]] = [[table], _mutants(fit)[:2], [line for line in lines if line]]
    return [Section("", blocks) for blocks in parts if blocks]


def _limits(fit: Fit) -> list[str]:
    return list(dict.fromkeys(line for own in fit._analysis.fitted for line in own.account().limits()))


def _parameters(fit: Fit) -> Table:
    rows = [
        [
            name,
            described(fit._analysis, name).meaning,
            *_cells(own, name in fit._analysis.counted, name in fit._record.lower_bounds),
        ]
        for name, own in fit._record.parameters.items()
    ]
    return Table(["parameter", "meaning", "median", "2.5%", "97.5%", "R-hat", "ESS"], rows, labels=2)


def _cells(own: Estimate, whole: bool, open_ended: bool) -> list[str]:
    if own["low"] == own["high"] and not whole:
        return [f"{own['median']:.3g}", "fixed", "", "", ""]
    ends = [f"{end:g}" if whole else number(end) for end in (own["median"], own["low"], own["high"])]
    if open_ended:
        ends = ["", ends[1], "no bound"]
    return [*ends, f"{own['r_hat']:.3f}" if own["r_hat"] else "", f"{own['ess']:,}" if own["ess"] else ""]


def _notes(fit: Fit) -> list[Block]:
    record, notes = fit._record, list[Block](_limits(fit))
    if record.mutants:
        notes.append(f"These describe the normal tissue, {fit._analysis.organ.mutants.control}.")
    if record.not_narrowed:
        notes.append(f"The data could not narrow {', '.join(record.not_narrowed)}: that rests on the prior.")
    if record.evidence:
        listed = " and ".join(f"{own:.1f} by {method}" for method, own in record.evidence.items())
        notes.append(
            f"The log evidence of these data is {listed}. The higher is the better, priors included."
        )
    notes += [_RING_NOTE] * bool(record.evidence or fit._analysis.counted)
    names = {own.table for own in fit._analysis.measurements}
    if skipped := [
        name for name, own in fit._analysis.organ.tables.items() if own.file and name not in names
    ]:
        notes.append(f"Neither fitted nor checked: {', '.join(skipped)}.")
    if unused := [own.name for own in record.measurements if not own.fitted]:
        notes.append(
            f"Checked but not fitted: {', '.join(unused)}. For one posterior from all, add --use all."
        )
    return notes


def _animals(fit: Fit) -> list[Block]:
    if not fit._record.animals:
        return []
    rows = [[animal, *map(estimate, rates.values())] for animal, rates in fit._record.animals.items()]
    caption = "Each animal's rates, drawn towards the population's."
    return [
        "These are the values of the median animal, and the spreads between animals. Each animal:",
        Table(["animal", *fit._analysis.animal_rates], rows),
        Picture("animals", partial(forests.animals, fit), caption),
    ]


def _mutants(fit: Fit) -> list[Block]:
    if not (mutants := fit._record.mutants):
        return []
    (name, effect), compete = fit._analysis.effect, any(own.takeover for own in mutants.values())
    rows = [
        [
            group,
            *(_effect(fit, f"{one}[{group}]") for one in fit._analysis.effect_parameters),
            chance(own.p_greater),
            *(estimate(one) if one else "" for one in (own.takeover, own.neutral_takeover) if compete),
        ]
        for group, own in mutants.items()
    ]
    header = [
        "group",
        *fit._analysis.effect_parameters,
        f"P({name} > {effect.neutral:g})",
        *["takeover", "if neutral"] * compete,
    ]
    meanings = [
        "Takeover is the chance that one such cell, at a random niche site, ends up with the whole crypt."
        * compete,
        *(
            f"The {one} is the {own.meaning}."
            for one, own in fit._analysis.effect_parameters.items()
            if own.meaning != one
        ),
    ]
    return [
        Table(header, rows),
        " ".join(filter(None, meanings)),
        *methods.mechanism_in_words(fit),
        Picture("mutants", partial(forests.mutants, fit), "Each mutant beside a neutral clone."),
    ]


def _effect(fit: Fit, name: str) -> str:
    own = fit._estimates[name]
    return f"at least {number(own['low'])}" if name in fit._record.lower_bounds else estimate(own)


def _alone(fit: Fit) -> list[Block]:
    results = forests.alone_and_together(fit)
    if len(results) < 2:
        return []
    names = list(results["together"])
    rows = [
        [label, *(estimate(own[name]) if name in own else "" for name in names)]
        for label, own in results.items()
    ]
    pairs = [f"{own['p_value']:.2f} for {own['a']} and {own['b']}" for own in fit._record.agreement]
    return [
        Table(["", *names], rows),
        *[f"The chance of so large a difference is {', '.join(pairs)}."] * bool(pairs),
        Picture(
            "measurements", partial(forests.measurements, fit), "Each measurement alone, and all together."
        ),
    ]


def _choices(fit: Fit) -> list[Block]:
    record, analysis, blocks = fit._record, fit._analysis, list[Block]()
    for setting, results in record.by_choice.items():
        if len(record.choices[setting]) == 1:
            continue
        mutant = setting[len(setting.partition("[")[0]) :]
        names = [name for name in analysis.leading if name.endswith(mutant)]
        rows = [
            [value, chance(record.choices[setting][value]), *(estimate(own[name]) for name in names)]
            for value, own in results.items()
        ]
        blocks.append(Table([setting, "probability", *names], rows))
        ends = sorted(analysis.candidates[setting])
        if len(ends) > 2 and any(record.choices[setting][str(end)] > 0.5 for end in (ends[0], ends[-1])):
            blocks.append(f"The likeliest {setting} ends its list, so the truth may lie beyond it.")
        if others := len(record.choices[setting]) - len(results):
            blocks.append(
                f"Its {others} other value{'s have' if others > 1 else ' has'} a probability below 0.01."
            )
    return (
        [*blocks, "The values start equally likely, and the posterior is averaged over them."]
        if blocks
        else []
    )
