"""Results on standard output; progress, warnings and errors on standard error."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import box, table
from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, Progress, Task, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.text import Text

from scbinfer.report.document import Document, Section, Table
from scbinfer.report.verdict import take_care
from scbinfer.system import interrupts
from scbinfer.system.files import as_text
from scbinfer.system.progress import listening

_ROOM_FOR_SKETCH = 72  # columns

_bars: list[Progress] = []


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    # A file gets whole lines, to be searched and wrapped by whatever reads it.
    console.width = min(console.width, 110) if console.is_terminal else 10_000
    return console


def _text(text: str, style: str = "") -> Text:
    """With no control character left that could steer the terminal."""
    return Text("\n".join(map(as_text, text.split("\n"))), style)


def tell(document: Document, verbose: bool) -> None:
    """The answer, the warnings, and then the rest."""
    end_progress()
    console = _console()
    console.print(_text(f"{document.title}\n", "bold"))
    lead = _text(document.answer)
    if doubts := take_care(document.warnings):
        lead += _text(f"\n{doubts}", "yellow")
    if document.sketch and console.is_terminal and console.width >= _ROOM_FOR_SKETCH:
        beside = table.Table.grid(table.Column(), table.Column(no_wrap=True), padding=(0, 3))
        beside.add_row(lead, _text("\n".join(document.sketch), "cyan"))
        console.print(beside)
    else:
        console.print(lead)
    warn(document.warnings)
    _print(document.printed if verbose or document.brief is None else document.brief)


def warn(warnings: list[dict[str, str]]) -> None:
    for warning in warnings:
        remark(warning["message"], f"Warning ({warning['code']}): ", "yellow")


def show(title: str, sections: list[Section]) -> None:
    end_progress()
    _console().print(_text(title, "bold"))
    _print(sections)


def _print(sections: list[Section]) -> None:
    console = _console()
    for section in sections:
        console.print(_text(f"\n{section.title}" if section.title else "", "bold"))
        for block in section.blocks:
            if isinstance(block, str | Table):
                console.print(
                    Padding(
                        _text(block) if isinstance(block, str) else _table(block), (0, 0, 0, 2), expand=False
                    )
                )


def _table(block: Table) -> table.Table:
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, name in enumerate(block.header):
        drawn.add_column(_text(name), justify="left" if index < block.labels else "right", overflow="fold")
    for row in block.rows:
        drawn.add_row(*map(_text, row))
    return drawn


def say(text: str) -> None:
    end_progress()
    _console().print(_text(text), soft_wrap=True)


def remark(text: str, lead: str = "", style: str = "") -> None:
    _console(stderr=True).print(_text(lead, style) + _text(text), soft_wrap=True)


def end_progress() -> None:
    """Take the bar away, so that it does not draw over a result."""
    with interrupts.held():
        while _bars:
            _bars.pop().stop()


interrupts.farewells.append(end_progress)  # the bar hides the cursor


class _TimeLeft(TimeRemainingColumn):
    def render(self, task: Task) -> Text:
        return super().render(task) + Text(" left") if task.time_remaining else Text()


@contextmanager
def progress(quiet: bool) -> Iterator[None]:
    """A bar in a terminal; elsewhere a line for each step, and for each tenth of a long one."""
    console = _console(stderr=True)
    if quiet:
        yield
    elif console.is_terminal:
        columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), _TimeLeft()
        bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        task = bar.add_task("Reading", total=None)

        def update(step: str, done: float, total: float | None) -> None:
            with interrupts.held():  # the bar cannot be stopped while it is locked
                if as_text(step) != bar.tasks[0].description or done < bar.tasks[0].completed:
                    bar.reset(task)  # the time left is that of this step
                bar.update(task, description=as_text(step), completed=done, total=total or 1)

        try:
            with interrupts.held():
                _bars.append(bar)
                bar.start()
            with listening(update):
                yield
        finally:
            end_progress()
    else:
        last, when = "", 0.0

        def write(step: str, done: float, total: float | None) -> None:
            nonlocal last, when
            line = f"{step}: {int(10 * done / total) * 10}%" if total else step
            hurried = last.startswith(step) and step != "Replicates" and time.monotonic() - when < 1
            if line != last and not hurried:
                last, when = line, time.monotonic()
                remark(line)

        with listening(write):
            yield
