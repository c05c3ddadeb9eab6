"""The options that say how to read a file."""

from functools import wraps
from typing import Annotated, Any

from typer import Option

from scbinfer.cli.options import Command, with_options
from scbinfer.errors import InputError

_READING: dict[str, tuple[Any, str]] = {
    "column": (list[str], "Which header is which, as NAME=HEADER, or by number. May be repeated."),
    "sheet": (str, "The sheet of a workbook, or the table of a Prism file."),
    "row_origin": (float, "The file's number for the base row."),
    "row_names": (str, "Which rows the file's words mean, as centre=0.5,border=2.5."),
    "time_origin": (float, "The file's time when the starting rows were recorded."),
    "time_unit": (str, "The unit of the file's times, such as hour."),
    "cell_diameter": (float, "A cell's diameter in the file's unit of length."),
    "z_step": (float, "The distance between slices, in the unit of x and y."),
    "parts": (int, "Into how many parts a crypt was divided: 8 for eighths."),
    "decimal": (str, "The decimal mark: . or ,"),
    "encoding": (str, "The file's encoding, such as cp1252."),
    "ignore": (list[str], "Leave out a column, lines as 26:27, or lines as Exclude=x. May be repeated."),
    "rename": (list[str], "Read one label as another, as TYPED=MEANT. May be repeated."),
    "hidden": (str, "use or skip the lines that are hidden, filtered or struck out."),
    "kind": (str, "What the table holds, where it could be either: sizes, marks or patches."),
    "channels": (int, "The number of channels in the image of Cell Counter's markers."),
    "layout": (str, "Read by this layout file, and guess nothing."),
    "save_layout": (str, "Write how the file was read to this .toml file."),
}


def with_answer(options: dict[str, Any], arguments: list[str]) -> dict[str, Any]:
    """A command's options, as if these arguments had been added to it."""
    for flag, value in zip(arguments[::2], arguments[1::2], strict=True):
        kind = _READING.get(name := flag.removeprefix("--").replace("-", "_"), (str,))[0]
        options = options | {name: [*(options[name] or ()), value] if kind == list[str] else kind(value)}
    return options


def reads_data(command: Command) -> Command:
    """Give a command the options for reading a file. They arrive as its keyword arguments."""

    @wraps(command)
    def wrapped(*, column: list[str] | None, rename: list[str] | None, **options: Any) -> None:
        pairs = [text.partition("=") for text in column or ()]
        if not all(name and header for name, _, header in pairs):
            raise InputError("Write --column as NAME=HEADER, such as --column row=Tier.")
        renamed = [text.rpartition("=") for text in rename or ()]
        if not all(typed and meant for typed, _, meant in renamed):
            raise InputError("Write --rename as TYPED=MEANT, such as --rename 'Wild type=WT'.")
        command(
            columns={name.strip(): header for name, _, header in pairs},
            rename={typed.strip(): meant.strip() for typed, _, meant in renamed},
            **options | {"ignore": options["ignore"] or None},
        )

    panel = "Reading the data"
    extra = {
        name: (Annotated[kind | None, Option(help=text, rich_help_panel=panel)], None)
        for name, (kind, text) in _READING.items()
    }
    return with_options(wrapped, extra)
