"""The command line: arguments in, text out. Slow libraries load inside the commands."""

import atexit
import gc

from scbinfer.cli.commands import app
from scbinfer.cli.read import read

app.command()(read)


def main() -> None:
    # The libraries load a million lasting objects. Sweeping them often, and at exit, would take seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="scbinfer")
