"""The command line: arguments in, text out. Slow libraries load inside the commands."""

import atexit
import gc
from typing import Any

from scbinfer.system import interrupts


def main() -> None:
    interrupts.end_on_the_spot()
    # The libraries load a million lasting objects. Sweeping them often, and at exit, would take seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    __getattr__("app")(prog_name="scbinfer")


def __getattr__(name: str) -> Any:
    """The commands load on first use, so that `main` has taken charge of Ctrl-C by then."""
    if name != "app":
        raise AttributeError(f"module 'scbinfer.cli' has no attribute {name!r}")
    from scbinfer.cli.commands import app

    return app
