"""Each command's own arguments, and the calls that it makes."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import scbinfer as scb
from scbinfer.cli.ending import guarded, print_json
from scbinfer.cli.modelling import takes_a_model
from scbinfer.cli.options import (
    KD,
    Advantage,
    Animals,
    Clones,
    Data,
    Json,
    Method,
    Organ,
    Out,
    Pool,
    Ratio,
    ReplacementRate,
    Replicates,
    Scheduler,
    Seed,
    Use,
)
from scbinfer.cli.page import page
from scbinfer.cli.read import read
from scbinfer.cli.reading import reads_data
from scbinfer.cli.simulate import simulate
from scbinfer.cli.template import template
from scbinfer.errors import InputError
from scbinfer.system import shell
from scbinfer.system.files import check_writable, safe_name

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
@takes_a_model
def fit(
    organ: Organ,
    data: Data = None,
    method: Method = "auto",
    pool: Pool = False,
    draws: Annotated[int | None, Option(help="Draws in each run. The default suits the model.")] = None,
    chains: Annotated[int, Option(help="Runs of the sampler.")] = 4,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    verbose: Annotated[bool, Option("--verbose", help="Print every check, the data and the priors.")] = False,
    **settings: Any,
) -> None:
    """The posterior of k_r/k_d and N_s, with diagnostics, figures and a report."""
    from scbinfer.organs import groups
    from scbinfer.organs.preparation import is_apart, prepare

    apart = settings.pop("by") if is_apart(organ, settings) else None
    analysis = prepare(organ, data, method, apart, pool=pool, **settings)
    by = settings.get("by", apart)
    folder = _folder(out, analysis.name + ("" if by is None else f"-by-{by}"))
    from scbinfer.inference.fitting import run

    if apart is None:
        _deliver(run(analysis, seed, draws, chains), folder, json, verbose)
    else:
        fits = [run(group, seed, draws, chains) for group in groups.apart(analysis)]
        _deliver(scb.compare(fits, seed=seed), folder, json, verbose, groups=True)


app.command()(read)
app.command()(template)
app.command("app")(page)


@app.command()
@guarded
def compare(
    fits: Annotated[
        list[str] | None,
        Argument(help="Organs, saved fits or folders of results. By default four bundled organs."),
    ] = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
) -> None:
    """Rates and N_s side by side, with each pair's fold difference."""
    folder = _folder(out, "comparison")
    _deliver(scb.compare(fits or None, seed=seed), folder, json)


app.command()(simulate)


@app.command()
@guarded
@reads_data
@takes_a_model
def design(
    organ: Organ,
    ratio: Ratio = None,
    k_d: KD = None,
    method: Method = "auto",
    replacement_rate: ReplacementRate = None,
    precision: Annotated[
        float, Option(help="The goal: the 95% interval's upper end over its lower end.")
    ] = 4.0,
    fold: Annotated[float, Option(help="The change in the ratio to detect between two conditions.")] = 2.0,
    advantage: Annotated[
        float | None, Option(help="Plan to detect a mutant's advantage, such as 1.2.")
    ] = None,
    power: Annotated[float, Option(help="The goal for a mutant: how often to detect it.")] = 0.8,
    clones: Annotated[
        str | None,
        Option("--clones", "--crypts", help="Numbers of clones, or of crypts a subject, to try: 50,100,200."),
    ] = None,
    times: Annotated[str | None, Option(help="Follow-up times to try, such as 3,7,14.")] = None,
    rows: Annotated[
        list[str] | None, Option(help="Starting rows to try, such as 0,1,2. May be repeated.")
    ] = None,
    mice: Annotated[
        str | None,
        Option("--mice", "--subjects", help="Numbers of mice or subjects to try in each group: 10,20."),
    ] = None,
    spread: Annotated[float, Option(help="The s.d. of the log rates between those mice.")] = 0.25,
    replicates: Replicates = 40,
    data: Data = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """How many clones and mice, followed for how long, reach a given precision."""
    folder = _folder(out, f"{Path(organ).stem}{f'-{method}' * (method != 'auto')}-design")
    tried = {
        "clones": _numbers("--clones", clones, int) if clones else None,
        "mice": _numbers("--mice", mice, int) if mice else None,
        "times": _numbers("--times", times, float) if times else None,
        "rows": [_numbers("--rows", own, float) for own in rows or ()],
    }
    running = {"replicates": replicates, "seed": seed, "out": folder, "client": scheduler, "data": data}
    _deliver(
        scb.design(
            organ,
            ratio,
            k_d,
            method=method,
            replacement_rate=replacement_rate,
            spread=spread,
            precision=precision,
            fold=fold,
            advantage=advantage,
            power=power,
            **tried,
            **running,
            **settings,
        ),
        folder,
        json,
    )


@app.command()
@guarded
@reads_data
@takes_a_model
def calibrate(
    organ: Organ,
    replicates: Replicates = 200,
    method: Method = "auto",
    data: Data = None,
    clones: Clones = None,
    animals: Animals = None,
    pool: Pool = False,
    truth: Annotated[
        str | None, Option(help="Simulate on this organ's lattice, to test a wrong model.", metavar="ORGAN")
    ] = None,
    ratio: Annotated[float | None, Option(help="Simulate at this ratio alone, to measure bias.")] = None,
    advantage: Advantage = None,
    as_independent: Annotated[
        bool, Option("--as-independent", help="Fit as if each time had its own clones.")
    ] = False,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """Do the intervals hold the truth as often as they claim, on this protocol?"""
    parts = [
        Path(organ).stem,
        *(Path(own).stem for own in data or ()),
        settings["use"],
        "" if method == "auto" else method,
        "calibration",
    ]
    folder = _folder(out, "-".join(filter(None, parts)))
    world = {"clones": clones, "animals": animals, "truth": truth, "ratio": ratio, "advantage": advantage}
    fitting = {"pool": pool, "as_independent": as_independent, **settings}
    running = {"replicates": replicates, "seed": seed, "out": folder, "client": scheduler}
    _deliver(scb.calibrate(organ, data, method, **world, **fitting, **running), folder, json)


@app.command()
@guarded
def organs(json: Json = False) -> None:
    """The bundled organs, their data and its source."""
    from scbinfer.organs.organ import bundled
    from scbinfer.organs.preparation import prepare
    from scbinfer.report import terminal
    from scbinfer.report.document import Section
    from scbinfer.report.labels import data_in_words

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
    use: Use = None,
    seed: Seed = 0,
    out: Annotated[Path, Option(help="The folder to write in.")] = Path(),
    json: Json = False,
) -> None:
    """A commented organ file and a data file to edit. Overwrites nothing."""
    from scbinfer.report import terminal
    from scbinfer.studies.starter import write_starter

    toml, *files = write_starter(name, like, out, seed, use)
    if json:
        print_json(
            {"organ": str(toml), "data": str(files[0]), "files": list(map(str, files)), "synthetic": True}
        )
    else:
        command = shell.command(["scbinfer", "fit", str(toml)])
        terminal.say(
            f"Wrote {toml} and {' and '.join(map(str, files))}, whose data are synthetic. "
            f"Edit them, then: {command}"
        )


def _folder(out: Path | None, name: str) -> Path:
    folder = out.expanduser() if out else Path("results", safe_name(name, 120))
    check_writable(folder)
    return folder


def _numbers(flag: str, text: str, kind: type) -> list[Any]:
    try:
        return [kind(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers between commas, such as 1,2,3, not {text!r}.") from None


def _deliver(result: Any, folder: Path, json: bool, verbose: bool = True, groups: bool = False) -> None:
    from scbinfer.report import output, terminal

    (output.write_groups if groups else output.write_report)(result, folder)
    document = output.account_of(result)
    if json:
        print_json(result.to_dict())
        terminal.warn(document.warnings)
    else:
        terminal.tell(document, verbose)
        terminal.say(f"\nReport: {folder / 'report.html'}" + " (--verbose prints more here)" * (not verbose))
