"""How every command ends: its JSON, its errors and its exit code."""

import json
import sys
from functools import wraps
from typing import Annotated, Any

from typer import Exit, Option

from scbinfer.cli.options import Command, with_options
from scbinfer.errors import InputError


def guarded(command: Command) -> Command:
    """Give a command --quiet and --debug, its progress, and an exit code in place of a traceback."""

    @wraps(command)
    def wrapped(*, quiet: bool, debug: bool, **options: Any) -> None:
        from scbinfer.report import terminal

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # a console may not know ± or a user's letters
        try:
            with terminal.progress(quiet):
                command(**options)
        except KeyboardInterrupt:
            terminal.remark("Interrupted. Earlier results are untouched.")
            raise Exit(130) from None
        except BrokenPipeError:
            raise  # typer ends quietly, as `| head` expects
        except Exception as error:
            if debug:
                import traceback

                traceback.print_exc()
            bad_input = isinstance(error, InputError)
            message = str(error) if bad_input else f"{type(error).__name__}: {error}\n--debug shows where."
            terminal.remark(message, "Error: ", "bold red")
            raise Exit(2 if bad_input else 1) from None

    quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
    debug = Annotated[bool, Option("--debug", help="Show the traceback of an error.")]
    return with_options(wrapped, {"quiet": (quiet, False), "debug": (debug, False)})


def print_json(record: object) -> None:
    from scbinfer.report import terminal

    terminal.end_progress()
    print(json.dumps(record, indent=2))
