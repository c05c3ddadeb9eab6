"""Put a file's questions to the person at the terminal."""

import sys
from typing import Any

from scbinfer.cli.options import Command
from scbinfer.cli.reading import with_answer
from scbinfer.errors import InputError
from scbinfer.system import shell


def with_questions(command: Command, options: dict[str, Any], quiet: bool) -> None:
    """Run a command, and again after each answer. Where nobody can answer, a question is an error."""
    from scbinfer.report import terminal

    answered: list[str] = []
    while True:
        try:
            with terminal.progress(quiet):
                command(**options)
            break
        except InputError as error:
            attended = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
            if not (error.questions and attended and "ignore" in options) or options.get("json"):
                raise
            if not (arguments := _choose(error)):
                raise
            options, answered = with_answer(options, arguments), answered + arguments
    if answered:
        whole = shell.command(["scbinfer", *sys.argv[1:], *answered])
        terminal.remark(f"\nTo do this again with no question (--save-layout keeps the answers):\n  {whole}")


def _choose(error: InputError) -> list[str]:
    """The arguments of the answer to the first question; none if the user gives up."""
    from scbinfer.reading.sheet import ANSWER_WITH
    from scbinfer.report import terminal

    question = error.questions[0]
    problem = next(line for line in str(error).splitlines() if ANSWER_WITH in line)
    terminal.remark(f"\n{problem.partition(ANSWER_WITH)[0]}")
    terminal.remark("", question["ask"], "bold")
    answers = {str(number): answer for number, answer in enumerate(question["answers"], 1)}
    for number, answer in answers.items():
        terminal.remark(f"  {number}. {answer['means']}  ({shell.command(answer['arguments'])})")
    while True:
        print("Type a number, or Enter to stop: ", end="", file=sys.stderr, flush=True)
        if not (typed := sys.stdin.readline().strip().rstrip(".")):
            return []
        if typed in answers:
            return answers[typed]["arguments"]
