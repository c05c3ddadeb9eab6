"""The form of choices: from what it sends to new choices, and what is still missing for a fit."""

from collections.abc import Mapping
from dataclasses import replace

from scbinfer.app.choices import SWITCH, Answer, Choices, CommandLine
from scbinfer.app.survey import UNUSED, Survey, organs


def changed(choices: Choices, found: Survey, sent: Mapping[str, str], command_line: CommandLine) -> Choices:
    """Only what the page offered counts. An answer is sent as its number, never as its arguments."""
    options = {
        flag: SWITCH if own.switch else sent[flag]
        for flag, own in command_line.flags.items()
        if sent.get(flag, "").strip()
    }
    organ = sent["organ"] if sent.get("organ") in organs() and choices.upload.data else choices.organ
    if organ != choices.organ:
        options.pop("--method", None)
    if options.get("--by") != choices.options.get("--by"):
        options.pop("--control", None)
    answers = tuple(own for index, own in enumerate(choices.answers) if sent.get("undo") != str(index))
    choices = replace(choices, organ=organ, options=options, answers=answers)
    for flag in [flag for flag in options if command_line.flags[flag].repeats]:
        value = options.pop(flag)  # which frees its box for another
        choices = replace(choices, answers=(*choices.answers, Answer(flag, value, (flag, value))))
    header = {str(index): own for index, own in enumerate(found.headers)}.get(sent.get("column", ""))
    if header and (role := sent.get("role", "")) in found.roles:
        arguments = ("--ignore", header) if role == UNUSED else ("--column", f"{role}={header}")
        choices = choices.corrected(
            header, Answer(f"What does {header!r} hold?", found.roles[role], arguments)
        )
    for number, question in enumerate(found.questions):
        for index, own in enumerate(question["answers"]):
            if sent.get("answer") == f"{number}.{index}":
                choices = choices.answered(Answer(question["ask"], own["means"], tuple(own["arguments"])))
    return choices


def missing(choices: Choices, found: Survey) -> str:
    """The tissue, the groups and the control have no default, which could give a wrong answer in silence."""
    if found.error:
        return "First answer the question above." if found.questions else "First mend what is said above."
    if not found.organ:
        return "First choose the tissue."
    if choices.upload.data and found.columns and "--by" not in choices.options:
        return "First say whether there are groups."
    if choices.by and "--control" not in choices.options and not found.organ.mutants.control:
        return "First say which group is the normal one."
    return ""
