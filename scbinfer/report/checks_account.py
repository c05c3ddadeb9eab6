"""What there is to say about a fit's checks, alone or in a comparison."""

from collections.abc import Mapping

from scbinfer.inference.result import Fit
from scbinfer.inference.warnings import POOR_P, failing_p
from scbinfer.presentation.intervals import Interval
from scbinfer.presentation.words import estimate, p_value
from scbinfer.report.document import Block, Section, Table

PREDICTIVE_CAPTION = "The data (black) beside the same experiment simulated from the posterior."
RANKS_CAPTION = "Rank plots. If the runs agree, every bar is near its dashed line."


def sampler_lines(fit: Fit) -> list[str]:
    record, table, runs = fit._record, fit.summary(), fit.idata["posterior"].sizes["chain"]
    details = record.model_extra or {}
    lines = [f"R-hat is at most {table['r_hat'].max():.3f} across {runs} runs, and " * (runs > 1)]
    lines[0] += f"ESS is at least {table['ess'].min():,.0f}."
    if record.sampler == "nuts":
        lines[0] += f" NUTS diverged in {record.divergences:,} of the draws."
    if (error := record.simulation_error) is not None:
        lines.append(f"The runs share their simulated tables, whose error is {error:.2f} of a posterior s.d.")
    if epsilon := details.get("epsilon"):
        halved = estimates(record.half_epsilon)
        lines.append(f"ABC's epsilon is {epsilon:.2g} of the simulated spread. Halving it gives {halved}.")
    for own in details.get("alternatives", ()):
        lines.append(f"With {own['setting']} = {own['value']}, the ratio would be {estimate(own['ratio'])}.")
    return lines


def predictive_blocks(fit: Fit) -> list[Block]:
    record, measurements, blocks = fit._record, fit._analysis.measurements, list[Block]()
    if not record.measurements:
        blocks.append(f"The predictive check gives {p_value(record.predictive_p)}; below {POOR_P} it fails.")
    for number, own in enumerate(measurements):
        whose = f"{own.label}{', not fitted' * (not own.fitted)}: " * (len(measurements) > 1)
        if record.measurements:
            p, least = record.measurements[number].p_value, failing_p(record, own.fitted)
            blocks.append(f"{whose}The predictive check gives {p_value(p)}; below {least:.2g} it fails.")
            whose = ""
        for remark in fit._account(own).remarks():
            table = not isinstance(remark, str) and Table(list(remark.columns), remark.to_numpy().tolist())
            blocks.append(table or f"{whose}{remark}")
    return blocks


def wider_prior_section(labels: list[str], rows: list[list[str]]) -> Section:
    table = Table([*labels, "as fitted", "wider prior", "median moves by"], rows, len(labels))
    about = "The same data under log-normal priors on the rates, with the same centre and twice the spread."
    return Section("Under a wider prior", [about, table])


def wider_prior_rows(fit: Fit) -> list[list[str]]:
    fitted = fit._estimates
    return [
        [name, estimate(fitted[name]), estimate(own), f"{own['median'] / fitted[name]['median'] - 1:+.0%}"]
        for name, own in fit._record.wider_prior.items()
    ]


def estimates(intervals: Mapping[str, Interval]) -> str:
    return ", ".join(f"{name} = {estimate(own)}" for name, own in intervals.items())
