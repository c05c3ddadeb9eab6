"""The options that commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Organ = Annotated[
    str,
    Argument(help="A bundled organ (see `scbinfer organs`), or the path of a TOML file.", metavar="ORGAN"),
]
Data = Annotated[
    list[str] | None,
    Option(
        help="Your table, or folder of cell positions, in place of the organ's data. May be repeated.",
        metavar="FILE",
    ),
]
Method = Annotated[str, Option(help="auto, lattice, ring, gaussian, fixation or abc.")]
Ratio = Annotated[float | None, Option(help="The true k_r/k_d. By default the prior's median.")]
ReplacementRate = Annotated[float | None, Option(help="The ring's true rate, with --method ring.")]
KD = Annotated[float | None, Option("--k-d", help="The true division rate. By default the prior's median.")]
Clones = Annotated[
    int | None,
    Option(
        "--clones",
        "--crypts",
        help="Clones in each measurement and group, or crypts in each subject. By default the organ's.",
    ),
]
Animals = Annotated[
    int | None,
    Option(
        "--animals", "--subjects", help="Share the clones between so many animals; or the number of subjects."
    ),
]
Advantage = Annotated[float | None, Option(help="The true advantage of the mutant clones.")]
Use = Annotated[str | None, Option(help="The measurements to fit, such as survival,sizes, or all.")]
Pool = Annotated[bool, Option("--pool", help="Ignore differences between animals.")]
Replicates = Annotated[int, Option(help="Simulated experiments.")]
Scheduler = Annotated[
    str | None, Option(help="Run on this Dask cluster, not the local cores.", metavar="ADDRESS")
]
Seed = Annotated[int, Option(help="The same seed gives the same numbers.")]
Out = Annotated[Path | None, Option(help="The folder for the results. By default one in results/.")]
Json = Annotated[bool, Option("--json", help="Print JSON alone.")]

type Command = Callable[..., None]


def with_options(command: Any, extra: dict[str, tuple[Any, Any]]) -> Command:
    own = [one for one in inspect.signature(command).parameters.values() if one.kind != one.VAR_KEYWORD]
    kind = inspect.Parameter.KEYWORD_ONLY
    added = [
        inspect.Parameter(name, kind, default=default, annotation=hint)
        for name, (hint, default) in extra.items()
    ]
    command.__signature__ = inspect.Signature([*own, *added])
    command.__annotations__ = {one.name: one.annotation for one in (*own, *added)}
    return command
