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
    "mechanism": "How a mutant wins: division (the default), movement, or division,movement.",
}
_UNCERTAIN = {
    "row_error": f"The chance that a starting row was misread by one. {_PRIOR}",
    "scale": f"The true cell diameter over the stated one. {_PRIOR}",
    "detection": f"The share of labelled cells that were found. {_PRIOR}",
    "jitter": f"The s.d. of a cell's position, in diameters. {_PRIOR}",
}
_PROTOCOL = {
    "view": "How cell positions were taken: flat, projected or 3d.",
    "weighting": "For a mean distance: count each clone once, or each cell.",
    **_UNCERTAIN,
}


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
        for panel, options in {"Groups and mutants": _MUTANTS, "How the data were taken": _PROTOCOL}.items()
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
