"""What there is to say about a calibration and about a design study."""

from functools import partial

from scbinfer.presentation.words import number, some_times
from scbinfer.report import study_figures
from scbinfer.report.document import Document, Picture, Section, Table
from scbinfer.studies.calibration import Calibration
from scbinfer.studies.planning import Design

_VERDICTS = {
    "calibrated": "Calibrated: the intervals hold the truth as often as they claim, within binomial error.",
    "overconfident": "Overconfident: the intervals hold the truth less often than they claim.",
    "conservative": "Conservative: the intervals hold the truth more often than they claim.",
    "biased": "Biased: the truth does not fall evenly within the posteriors.",
}


def calibration_account(calibration: Calibration) -> Document:
    record = calibration._record
    fixed = " and ".join(
        f"the {name} fixed at {record[name]:g}" for name in ("ratio", "advantage") if record[name]
    )
    rates = "rates drawn from the prior" + f", but {fixed}" * bool(fixed)
    lines = [f"{record['replicates']:,} synthetic experiments, each of {record['protocol']}, with {rates}."]
    lines += [f"They were simulated on the lattice of {record['truth']}."] * bool(record["truth"])
    lines += ["They were fitted as if each time had its own clones."] * record["as_independent"]
    lines += ["At one value this measures bias; coverage need not be as claimed."] * bool(fixed)
    rows = [
        [
            *(name, record["verdicts"][name]),
            *(f"{share:.1%} ± {record['error'][name][level]:.1%}" for level, share in coverage.items()),
            f"{record['bias'][name]:.2f}",
        ]
        for name, coverage in record["coverage"].items()
    ]
    caption = "Flat means calibrated; a valley, overconfident; a hump, conservative; a slope, biased."
    sections = [
        Section("Experiments", [*lines]),
        Section(
            "How often intervals held the truth (± one standard error)",
            [
                Table(
                    ["parameter", "verdict", "50% interval", "90% interval", "median over truth"],
                    rows,
                    labels=2,
                ),
                Picture("ranks", partial(study_figures.rank_histograms, calibration), caption),
            ],
        ),
    ]
    title, verdict = (
        f"Calibration of {record['organ']}, by {record['method']} (synthetic data)",
        _VERDICTS[record["verdict"]],
    )
    return Document(title, verdict, sections, sections)


def design_account(design: Design) -> Document:
    record, table = design._record, design.summary()
    unit = f" ({record['time_unit']})" if record["time_unit"] else ""

    mice, who, counts = table["mice"].notna().all(), study_figures.animals_in_words(record), record["counts"]
    events, table = study_figures.events_in_words(record), table.assign(herd=study_figures.herds(table))

    def grid(column: str, form: str) -> Table:
        rows = [
            [
                *[rows, f"{divisions:.3g}"] * bool(events),
                f"{time:.3g}",
                *(
                    format(value, form) + (f" ({count} {who})" if mice else "")
                    for value, count in zip(own[column], own["mice"], strict=True)
                ),
            ]
            for (rows, divisions, time, _), own in table.groupby(
                ["rows", "divisions", "time", "herd"], sort=False
            )
        ]
        labels = ["rows", events, f"time{unit}"] if events else [f"oldest age{unit}"]
        return Table([*labels, *(f"n={count}" for count in table["clones"].unique())], rows)

    mutant, change = record["advantage"], study_figures.change_in_words(record)
    best = record["smallest"] or min(
        record["designs"], key=lambda own: (-own["power"] * bool(mutant), own["width"])
    )
    where = f" from {best['mice']} {who}" * bool(mice) + " in each group" * bool(mutant)
    where += f" from rows {best['rows']}" * (best["rows"] != "all")
    when = f"{record['time_unit'] or 'time'} {some_times(float(f'{own:.3g}') for own in best['times'])}"
    ages = f"aged {best['times'][0]:.3g} to {best['time']:.3g}"
    when = f"seen at {when} (up to {events} = {best['divisions']:.3g})" if events else ages
    experiment = f"{best['clones']:,} {counts}{where}, {when}"
    goal = f"a power of {record['power']:.0%}" if mutant else f"a {record['precision']:g}-fold interval"
    gives = f"a {number(best['width'])}-fold interval, and a power of {best['power']:.0%} to detect {change}"
    answer = (
        f"The smallest experiment tried that reaches {goal} has {experiment}. It gives {gives}."
        if record["smallest"]
        else f"No experiment tried reaches {goal}. The best, {experiment}, gives {gives}: try more --clones."
    )
    if stem_cells := record["n_stem"]:
        truth = f"a replacement rate of {record['replacement_rate']:.3g} and N = {stem_cells[0]}"
        truth += " (taken as known: list other values with --n-stem)" * (len(stem_cells) == 1)
    elif record["rate"] != "ratio":
        truth = f"a {record['rate'].replace('_', ' ')} of {record[record['rate']]:.3g}"
    else:
        truth = f"k_r/k_d = {record['ratio']:g}" + (
            f" and k_d = {record['k_d']:.3g}" if record["k_d"] else ""
        )
    animals = (
        f"{who} whose log rates differ by {record['spread']:g}" if mice else "animals that do not differ"
    )
    target, neutral = study_figures.target_in_words(record), 0.5 if record["effect"] == "bias" else 1
    unit_of_n, difference = ("group", target) if mutant else ("condition", "fold difference")
    sections = [
        Section(
            f"Expected width of the {target}'s 95% interval (high over low), with n {counts}",
            [
                f"The median of {record['replicates']} synthetic experiments at {truth}, in {animals}. "
                f"The prior alone spans {number(record['prior_width'])}-fold.",
                grid("width", ".3g"),
                Picture(
                    "design", partial(study_figures.design_curves, design), "Width and power of each design."
                ),
            ],
        ),
        Section(
            f"Power to detect {change}, with n {counts} in each {unit_of_n}",
            [
                f"How often the 95% interval of the {difference} left out {neutral}, give or take "
                f"{0.5 / record['replicates'] ** 0.5:.0%} at most.",
                grid("power", ".0%"),
            ],
        ),
    ]
    return Document(f"Design for {record['organ']} (synthetic data)", answer, sections, sections)
