"""Each command's own arguments, and the calls that it makes."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import scbinfer as scb
from scbinfer.cli.ending import guarded, print_json
from scbinfer.cli.options import (
    KD,
    Animals,
    Clones,
    Data,
    Json,
    Method,
    Organ,
    Out,
    Ratio,
    Replicates,
    Scheduler,
    Seed,
)
from scbinfer.cli.reading import reads_data
from scbinfer.errors import InputError
from scbinfer.files import check_writable, safe_name, staged, write_csv

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Weighting = Annotated[str | None, Option(help="For dispersion: count each clone once, or each cell.")]
Pool = Annotated[bool, Option("--pool", help="Ignore differences between animals.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"scbinfer {scb.__version__}")
        raise Exit


@app.callback()
def _top(
    _: Annotated[bool, Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Infer how noisy the competition for a stem-cell niche is. Start with: scbinfer fit intestine"""


@app.command()
@guarded
@reads_data
def fit(
    organ: Organ,
    data: Data = None,
    method: Method = "auto",
    by: Annotated[
        str | None, Option(help="Fit each value of this column, and compare them.", metavar="COLUMN")
    ] = None,
    pool: Pool = False,
    weighting: Weighting = None,
    draws: Annotated[int | None, Option(help="Particles in each run. The default suits the method.")] = None,
    chains: Annotated[int, Option(help="Independent runs.")] = 4,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    **reading: Any,
) -> None:
    """The posterior of k_r/k_d and N_s, with diagnostics, figures and a report."""
    from scbinfer.inference.analysis import groups_of, prepare
    from scbinfer.inference.fitting import run

    analysis = prepare(organ, data, method, by, pool=pool, weighting=weighting, **reading)
    folder = _folder(out, analysis.name + ("" if by is None else f"-by-{by}"))
    if by is None:
        _deliver(run(analysis, seed, draws, chains), folder, json)
    else:
        fits = [run(group, seed, draws, chains) for group in groups_of(analysis)]
        _deliver(scb.compare(fits, seed=seed), folder, json, groups=True)


@app.command()
@guarded
def compare(
    fits: Annotated[
        list[str] | None,
        Argument(help="Organs, saved fits or folders of results. By default the bundled organs."),
    ] = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
) -> None:
    """Ratios and N_s side by side, with each pair's fold difference."""
    folder = _folder(out, "comparison")
    _deliver(scb.compare(fits or None, seed=seed), folder, json)


@app.command()
@guarded
@reads_data
def simulate(
    organ: Organ,
    ratio: Ratio,
    k_d: KD = None,
    clones: Clones = None,
    animals: Animals = None,
    spread: Annotated[float, Option(help="The s.d. of log ratio and log k_d between animals.")] = 0.0,
    data: Data = None,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(help="The CSV file to write. By default standard output.")] = None,
    json: Json = False,
    **reading: Any,
) -> None:
    """A synthetic experiment on an organ's protocol, as a CSV that `fit --data` reads."""
    from scbinfer.report import terminal

    if out:
        check_writable(out.parent)
    table = scb.synthetic_data(
        organ, ratio, k_d, clones=clones, animals=animals, spread=spread, seed=seed, data=data, **reading
    )
    terminal.end_progress()
    record = {
        "organ": Path(organ).stem,
        "synthetic": True,
        "ratio": ratio,
        "seed": seed,
        "clones": table["clone"].nunique(),
    }
    if out:
        with staged(out.parent) as stage:
            write_csv(table, stage / out.name)
    if json:
        print_json(record | ({"file": str(out)} if out else {"data": table.to_dict("records")}))
    elif out:
        command = shlex.join(["scbinfer", "fit", organ, "--data", str(out)])
        terminal.say(f"Wrote {record['clones']:,} synthetic clones. Fit them with: {command}")
    else:
        write_csv(table, sys.stdout)


@app.command()
@guarded
@reads_data
def design(
    organ: Organ,
    ratio: Ratio,
    k_d: KD = None,
    precision: Annotated[
        float, Option(help="The goal: the 95% interval's upper end over its lower end.")
    ] = 4.0,
    fold: Annotated[float, Option(help="The change in the ratio to detect between two conditions.")] = 2.0,
    clones: Annotated[str | None, Option(help="Numbers of clones to try, such as 50,100,200.")] = None,
    times: Annotated[str | None, Option(help="Follow-up times to try, such as 3,7,14.")] = None,
    rows: Annotated[
        list[str] | None, Option(help="Starting rows to try, such as 0,1,2. May be repeated.")
    ] = None,
    replicates: Replicates = 40,
    data: Data = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    **reading: Any,
) -> None:
    """How many clones, followed for how long, reach a given precision."""
    folder = _folder(out, f"{Path(organ).stem}-design")
    tried = {
        "clones": _numbers("--clones", clones, int) if clones else None,
        "times": _numbers("--times", times, float) if times else None,
        "rows": [_numbers("--rows", own, float) for own in rows or ()],
    }
    running = {"replicates": replicates, "seed": seed, "out": folder, "client": scheduler, "data": data}
    _deliver(
        scb.design(organ, ratio, k_d, precision=precision, fold=fold, **tried, **running, **reading),
        folder,
        json,
    )


@app.command()
@guarded
@reads_data
def calibrate(
    organ: Organ,
    replicates: Replicates = 200,
    method: Method = "auto",
    data: Data = None,
    clones: Clones = None,
    animals: Animals = None,
    pool: Pool = False,
    weighting: Weighting = None,
    truth: Annotated[
        str | None, Option(help="Simulate on this organ's lattice, to test a wrong model.", metavar="ORGAN")
    ] = None,
    ratio: Annotated[float | None, Option(help="Simulate at this ratio alone, to measure bias.")] = None,
    as_independent: Annotated[
        bool, Option("--as-independent", help="Fit as if each time had its own clones.")
    ] = False,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    **reading: Any,
) -> None:
    """Do the intervals hold the truth as often as they claim, on this protocol?"""
    parts = [Path(organ).stem, data and Path(data).stem, "" if method == "auto" else method, "calibration"]
    folder = _folder(out, "-".join(filter(None, parts)))
    world = {"clones": clones, "animals": animals, "truth": truth, "ratio": ratio}
    fitting = {"pool": pool, "weighting": weighting, "as_independent": as_independent, **reading}
    running = {"replicates": replicates, "seed": seed, "out": folder, "client": scheduler}
    _deliver(scb.calibrate(organ, data, method, **world, **fitting, **running), folder, json)


@app.command()
@guarded
def organs(json: Json = False) -> None:
    """The bundled organs, their data and its source."""
    from scbinfer.inference.analysis import prepare
    from scbinfer.organ import bundled
    from scbinfer.report import terminal
    from scbinfer.report.document import Section
    from scbinfer.report.words import data_in_words

    analyses = [prepare(name) for name in bundled()]
    if json:
        facts = {"description", "source", "caveats", "synthetic"}
        print_json(
            [
                {"name": own.name, "method": own.method, **own.organ.model_dump(include=facts)}
                for own in analyses
            ]
        )
    else:
        sections = [
            Section(f"{own.name}: {own.organ.description}", [*data_in_words(own)]) for own in analyses
        ]
        terminal.show("The bundled organs. Fit one with: scbinfer fit NAME", sections)


@app.command()
@guarded
def init(
    name: Annotated[str, Argument(help="Writes NAME.toml and NAME.csv.")],
    like: Annotated[str, Option(help="The organ to start from.", metavar="ORGAN")] = "intestine",
    seed: Seed = 0,
    out: Annotated[Path, Option(help="The folder to write in.")] = Path(),
    json: Json = False,
) -> None:
    """A commented organ file and a data file to edit. Overwrites nothing."""
    from scbinfer.report import terminal
    from scbinfer.starter import write_starter

    toml, csv = write_starter(name, like, out, seed)
    if json:
        print_json({"organ": str(toml), "data": str(csv), "synthetic": True})
    else:
        command = shlex.join(["scbinfer", "fit", str(toml)])
        terminal.say(f"Wrote {toml} and {csv}, whose data are synthetic. Edit both, then: {command}")


def _folder(out: Path | None, name: str) -> Path:
    folder = out.expanduser() if out else Path("results", safe_name(name, 120))
    check_writable(folder)
    return folder


def _numbers(flag: str, text: str, kind: type) -> list[Any]:
    try:
        return [kind(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers between commas, such as 1,2,3, not {text!r}.") from None


def _deliver(result: Any, folder: Path, json: bool, groups: bool = False) -> None:
    from scbinfer.report import output, terminal

    (output.write_groups if groups else output.write_report)(result, folder)
    document = output.account_of(result)
    if json:
        print_json(result.to_dict())
    else:
        terminal.show(document.title, document.printed)
        terminal.say(f"\nReport: {folder / 'report.html'}")
    for warning in document.warnings:
        terminal.remark(warning["message"], f"Warning ({warning['code']}): ", "yellow")
