"""The command that serves the page, and lends it the command line's own flags."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, cast

from typer import Context, Option, Typer
from typer.main import get_command

from scbinfer.cli.ending import guarded
from scbinfer.cli.modelling import takes_a_model
from scbinfer.cli.options import Method, Pool
from scbinfer.cli.reading import reads_data
from scbinfer.errors import InputError

_NOT_ON_THE_PAGE = ("data", "out", "layout", "save_layout", "json", "verbose", "quiet", "debug")


@guarded
def page(
    context: Context,
    port: Annotated[
        int, Option(help="The port to serve on. By default any free one.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """A page in your browser: drop in a workbook, and get the answer and its figures."""
    from scbinfer.app.choices import CommandLine, Flag
    from scbinfer.app.server import serve
    from scbinfer.report import terminal

    fit = cast(Any, context.find_root().command).commands["fit"]
    flags = {
        own.opts[0]: Flag(own.help, own.is_flag, own.multiple)
        for own in fit.params
        if own.param_type_name == "option" and own.name not in _NOT_ON_THE_PAGE
    }
    terminal.end_progress()
    serve(port, not no_browser, CommandLine(flags, partial(_settings, fit)))


def _settings(fit: Any, words: Sequence[str]) -> dict[str, Any]:
    """The keywords that `fit` makes of these flags, but for those that only steer the sampler."""
    found: dict[str, Any] = {}
    probe = Typer(add_completion=False)

    @probe.command(context_settings={"ignore_unknown_options": True, "allow_extra_args": True})
    @reads_data
    @takes_a_model
    def keep(method: Method = "auto", pool: Pool = False, **settings: Any) -> None:
        found.update(settings, method=method, pool=pool)

    try:
        fit.make_context("fit", ["ORGAN", *words])  # which checks them all
        get_command(probe).main(list(words), "scbinfer", standalone_mode=False)
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's own errors, whose class it does not export
            raise InputError(error.format_message()) from None
        raise
    return found
