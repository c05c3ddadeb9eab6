"""How every command ends: its JSON, its errors and its exit code."""

import io
import json
import os
import re
import sys
import traceback
from contextlib import suppress
from functools import wraps
from typing import Annotated, Any

from typer import Exit, Option

from scbinfer.cli.options import Command, with_options
from scbinfer.cli.questions import with_questions
from scbinfer.errors import InputError
from scbinfer.system import interrupts
from scbinfer.system.files import NO_ROOM, WriteError


def guarded(command: Command) -> Command:
    """Give a command --quiet and --debug, its progress, and an exit code in place of a traceback."""

    @wraps(command)
    def wrapped(*, quiet: bool, debug: bool, **options: Any) -> None:
        from scbinfer.report import terminal

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # a console may not know ± or a user's letters
        try:
            with_questions(command, options, quiet)
            sys.stdout.flush()
        except BrokenPipeError:
            raise  # typer ends quietly, as `| head` expects
        except (Exception, KeyboardInterrupt) as error:
            code, message = _verdict(error)
            with suppress(OSError):  # standard error may be on the full disk too
                if code == interrupts.EXIT_CODE:
                    terminal.remark(message)
                else:
                    if debug:
                        traceback.print_exc()
                    if isinstance(error, InputError) and error.questions and options.get("json"):
                        print_json({"error": message, "questions": error.questions})
                    terminal.remark(message, "Error: ", "bold red")
            _drop_unwritable_output()
            raise Exit(code) from None

    quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
    debug = Annotated[bool, Option("--debug", help="Show the traceback of an error.")]
    return with_options(wrapped, {"quiet": (quiet, False), "debug": (debug, False)})


def _verdict(error: BaseException) -> tuple[int, str]:
    """The exit code and the message. Libraries wrap errors in their own, so the causes count too."""
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    if any(isinstance(cause, KeyboardInterrupt) for cause in causes):
        return interrupts.EXIT_CODE, "Interrupted."
    if isinstance(error, WriteError):
        return 1, str(error)
    for cause in causes:
        if isinstance(cause, OSError) and cause.errno in NO_ROOM:
            return 1, str(WriteError(cause.errno, cause.strerror, cause.filename or _file_in_hand(cause)))
    if isinstance(error, InputError):
        return 2, str(error)
    return 1, f"{type(error).__name__}: {error}\n--debug shows where."


def _file_in_hand(error: OSError) -> str:
    """A failed write names no file, but the library that made it, such as numba for its cache, holds one."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        for value in list(frame.f_locals.values()):
            if isinstance(value, io.IOBase) and re.search("[wax+]", str(getattr(value, "mode", ""))):
                return str(getattr(value, "name", "a temporary file"))
    return "the output"


def _drop_unwritable_output() -> None:
    """Python would try it again on leaving, and replace the exit code with 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_json(record: object) -> None:
    from scbinfer.report import terminal

    terminal.end_progress()
    print(json.dumps(record, indent=2))
