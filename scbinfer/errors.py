"""The one exception that bad input raises, and the checks that many callers share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A file, setting or argument is wrong. The message says where, and what to do about it.

    Attributes
    ----------
    questions
        What a file leaves open. Each is a dict of ``ask``, ``cells`` and ``answers``; an answer is a dict of
        ``means`` and the command's ``arguments`` that say so.
    cells
        The ranges at fault, such as ``D2:D49``; ``Counts!D2:D49`` where there are several sheets.
    """

    def __init__(
        self, message: str = "", questions: Iterable[dict[str, Any]] = (), cells: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.questions, self.cells = list(questions), list(dict.fromkeys(cells))


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    choices = list(known)
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}."


def check_choice(name: str, value: object, known: Iterable[str]) -> None:
    choices = list(known)
    if value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggest(str(value), choices)}")


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number {_span(low, high)}, not {value!r}.")


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    finite = not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value)
    if not (finite and low <= value <= high):  # type: ignore[operator]
        raise InputError(f"{name} must be a number {_span(low, high)}, not {value!r}.")


def check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")


def _span(low: float, high: float) -> str:
    return f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
