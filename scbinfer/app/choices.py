"""What the user has chosen so far. It is nothing but a command line, which the fit then runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from scbinfer.app.uploads import Upload

NONE = "(none)"  # chosen in place of groups or of a control, which is not the same as not yet chosen
SWITCH = "(on)"  # the value of a flag that takes none
ON_THE_PAGE = ("--by", "--control", "--method", "--use")  # each has a question of its own


@dataclass(frozen=True)
class Flag:
    help: str
    switch: bool
    repeats: bool


@dataclass(frozen=True)
class CommandLine:
    """What the page borrows from the command line, which starts it."""

    flags: Mapping[str, Flag]  # those of `fit` that name no file
    settings: Callable[[Sequence[str]], dict[str, Any]]  # from flags to the keywords of `fit`


@dataclass(frozen=True)
class Answer:
    ask: str
    means: str
    arguments: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Choices:
    """Each change makes new ones at a new address, so Back undoes it and no tab can alter another's."""

    upload: Upload
    organ: str | None = None
    answers: tuple[Answer, ...] = ()
    options: Mapping[str, str] = field(default_factory=dict)  # by flag

    @property
    def by(self) -> str | None:
        return None if (by := self.options.get("--by")) == NONE else by

    def answered(self, answer: Answer) -> Self:
        """What the page has a place for moves there, so that it is shown and can be changed."""
        words, options = list(answer.arguments), dict(self.options)
        for flag in ON_THE_PAGE:
            if flag in words[:-1]:
                at = words.index(flag)
                options[flag] = words[at + 1]
                del words[at : at + 2]
        kept = (replace(answer, arguments=tuple(words)),) * bool(words)
        return replace(self, answers=self.answers + kept, options=options)

    def corrected(self, header: str, answer: Answer) -> Self:
        """In place of all that was said of this column before."""
        kept = [
            own for own in self.answers if header not in (word.split("=", 1)[-1] for word in own.arguments)
        ]
        return replace(self, answers=(*kept, answer))

    def flags(self, folder: Path = Path()) -> list[str]:
        words = ["--layout", str(folder / self.upload.layout)] if self.upload.layout else []
        words += [word for answer in self.answers for word in answer.arguments]
        for flag, value in self.options.items():
            words += [] if value == NONE else [flag] if value == SWITCH else [flag, value]
        return words

    def command(self) -> list[str]:
        """To be run in the folder of the files."""
        data = [word for name in self.upload.data for word in ("--data", name)]
        return ["fit", str(self.organ), *data, *self.flags()]
