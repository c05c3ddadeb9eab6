"""The command that writes a synthetic experiment."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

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
    Ratio,
    ReplacementRate,
    Seed,
)
from scbinfer.cli.reading import reads_data
from scbinfer.errors import InputError
from scbinfer.system import shell
from scbinfer.system.files import check_writable, staged, write_csv


@guarded
@reads_data
@takes_a_model
def simulate(
    organ: Organ,
    ratio: Ratio = None,
    k_d: KD = None,
    method: Method = "auto",
    replacement_rate: ReplacementRate = None,
    clones: Clones = None,
    animals: Animals = None,
    spread: Annotated[float, Option(help="The s.d. of log ratio and log k_d between animals.")] = 0.0,
    advantage: Advantage = None,
    data: Data = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        Option(help="The CSV file to write; several measurements get one each. By default standard output."),
    ] = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """A synthetic experiment on an organ's protocol, as a CSV that `fit --data` reads."""
    from scbinfer.report import terminal

    if out:
        check_writable(out.parent)
    world = {"clones": clones, "animals": animals, "spread": spread, "advantage": advantage}
    found = scb.synthetic_data(
        organ,
        ratio,
        k_d,
        method=method,
        replacement_rate=replacement_rate,
        **world,
        seed=seed,
        data=data,
        **settings,
    )
    terminal.end_progress()
    tables = found if isinstance(found, dict) else {"": found}
    first = next(iter(tables.values()))
    record = {
        "organ": Path(organ).stem,
        "synthetic": True,
        "ratio": first.attrs["truth"].get("ratio"),
        "seed": seed,
    }
    record |= {"clones": sum(own.attrs["clones"] for own in tables.values()), "truth": first.attrs["truth"]}
    if not out:
        if json:
            lines = {name: own.to_dict("records") for name, own in tables.items()}
            print_json(record | {"data": lines.get("", lines)})
        elif len(tables) > 1:
            raise InputError(
                f"{' and '.join(tables)} need a file each. Give --out, or choose one with --use."
            )
        else:
            write_csv(first, sys.stdout)
        return
    files = [out.with_stem(f"{out.stem}-{name}") if name else out for name in tables]
    with staged(out.parent) as stage:
        for file, table in zip(files, tables.values(), strict=True):
            write_csv(table, stage / file.name)
    if json:
        print_json(record | {"file": str(files[0]), "files": list(map(str, files))})
        return
    flags = first.attrs["flags"] + [word for file in files for word in ("--data", str(file))]
    truth = ", ".join(
        f"{name} = {own if isinstance(own, str) else f'{own:.3g}'}" for name, own in record["truth"].items()
    )
    what = f"{record['clones']:,} synthetic clones"
    what = f"a synthetic cohort of {protocol}" if (protocol := first.attrs.get("protocol")) else what
    terminal.say(f"Wrote {what}, at {truth}.")
    terminal.say(f"Fit them with: {shell.command(['scbinfer', 'fit', organ, *flags])}")
