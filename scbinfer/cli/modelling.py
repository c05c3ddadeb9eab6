"""The options that say which model to fit. Each is a keyword of the Python functions too."""

from functools import wraps
from typing import Annotated, Any

from typer import Option

from scbinfer.cli.options import Command, Use, with_options
from scbinfer.errors import InputError

_PRIOR = "A number, or a prior such as dist=Uniform,lower=0,upper=1."
_MUTANTS = {
    "by": "The column of groups. Without --control, fit takes each for a whole tissue and compares them.",
    "control": "The group of normal clones. Each other group is then a mutant among normal cells.",
    "mechanism": "How a mutant wins: division (default) or movement; on the ring, bias or pace. Or a list.",
}
_UNCERTAIN = {
    "row_error": f"The chance that a starting row was misread by one. {_PRIOR}",
    "scale": f"The true cell diameter over the stated one. {_PRIOR}",
    "detection": f"The share of labelled cells that were found. {_PRIOR}",
    "jitter": f"The s.d. of a cell's position, in diameters. {_PRIOR}",
    "mutation_rate": f"The chance of a lifelong mark in one replacement, or one division. {_PRIOR}",
    "fission_rate": f"The rate at which a marked crypt divides. {_PRIOR}",
    "batch_spread": f"The s.d. of the log pace between the days' pooled mice. {_PRIOR}",
    "misfit": f"How far clone sizes may stray from the model's shape; 0 for counting alone. {_PRIOR}",
    "blur": f"The s.d. of the log of a measured angle. {_PRIOR}",
    "gap": f"The degrees by which a full crypt is measured short of 360, on average. {_PRIOR}",
}
_MODEL = {
    "width": "The belt's columns round the crypt: a number, or a list such as 8,10,12.",
    "n_stem": "The ring's N: a number, or a list such as 5,6,7. By default 2 to 30.",
    "sampler": "auto (the default), smc or nuts.",
}
_PROTOCOL = {
    "view": "How cell positions were taken: flat, projected or 3d.",
    "weighting": "For a mean distance: count each clone once, or each cell.",
    **_UNCERTAIN,
}
_PANELS = {"Groups and mutants": _MUTANTS, "How the data were taken": _PROTOCOL, "The model": _MODEL}


def takes_a_model(command: Command) -> Command:
    """Give a command these options. They arrive as its keyword arguments."""

    @wraps(command)
    def wrapped(**options: Any) -> None:
        parsed = {name: _uncertain(name, options[name]) for name in _UNCERTAIN if options[name] is not None}
        if weighting := options["weighting"]:
            parsed["weighting"] = weighting.split(",")
        command(**options | parsed)

    extra = {
        name: (Annotated[str | None, Option(help=text, rich_help_panel=panel)], None)
        for panel, options in _PANELS.items()
        for name, text in options.items()
    }
    return with_options(wrapped, {"use": (Use, None), **extra})


def _uncertain(name: str, text: str) -> Any:
    try:
        if "=" not in text:
            return float(text)
        pairs = (own.split("=") for own in text.replace(" ", "").split(","))
        return {key: value if key == "dist" else float(value) for key, value in pairs}
    except ValueError:
        raise InputError(f"--{name.replace('_', '-')} cannot be {text!r}. {_PRIOR}") from None
