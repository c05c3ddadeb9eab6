"""The form of choices: from what it sends to new choices, and what is still missing for a fit."""

from collections.abc import Mapping
from dataclasses import replace

from scbinfer.app.choices import SWITCH, Answer, Choices, CommandLine
from scbinfer.app.survey import Survey, organs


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
    for number, question in enumerate(found.questions):
        for index, own in enumerate(question["answers"]):
            if sent.get("answer") == f"{number}.{index}":
                choices = choices.answered(Answer(question["ask"], own["means"], tuple(own["arguments"])))
    return choices


def missing(choices: Choices, found: Survey) -> str:
    """Neither the tissue nor the control has a default: a wrong one would give a wrong answer in silence."""
    if found.error:
        return "First answer the question above." if found.questions else "First mend what is said above."
    if not found.organ:
        return "First choose the tissue."
    if "--by" in choices.options and "--control" not in choices.options and not found.organ.mutants.control:
        return "First say which group is the normal one."
    return ""
