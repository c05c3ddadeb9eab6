"""What a fit has to say of one measurement: its findings, its check, its sentences and its panels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.check import Check
from scbinfer.measurements.measurement import Findings, Measurement, Values
from scbinfer.presentation.intervals import Interval

type Panel = Callable[[Any], None]  # draws on one matplotlib Axes
type Warnings = Iterator[tuple[str, str]]  # each one's code and message

BATCHES = "The mice of each time had a pace of their own, log-normal with s.d. batch_spread."


class Posterior(Protocol):
    """The draws of a fit, as one measurement sees them."""

    values: Values  # of its rates and its own parameters, chain after chain
    settings: Values  # of its candidates, draw by draw
    term: Any  # under the likeliest choice of settings

    def each(self, ask: Callable[[Any, Values], NDArray]) -> NDArray:
        """`ask(term, values)` [chain, draw, ...], with each draw under its own choice of settings."""

    def refit(self, measurement: Measurement) -> Interval:
        """The ratio, if the fit had this measurement in place of the one that asks."""


@dataclass(frozen=True)
class Account[M: Measurement]:
    own: M
    findings: Findings

    def gather(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        """The findings, from which all else is told."""
        raise NotImplementedError

    def check(self) -> Check:
        raise NotImplementedError

    def panels(self) -> list[Panel]:
        raise NotImplementedError

    def warnings(self) -> Warnings:
        if self.findings.details.get("outside_model"):
            yield (
                "outside_model",
                "The data lie at or beyond the edge of everything that the model can produce, so the ratio "
                "is only the nearest it can come. Check the units and the lattice.",
            )

    def model_in_words(self) -> list[str]:
        """Its sentences of the methods paragraph. These are for `abc.Abc`."""
        return [
            "The likelihood was approximated by simulation (ABC), with summaries projected by regression "
            "(Fearnhead and Prangle 2012, J. R. Stat. Soc. B 74:419) and a normal kernel of "
            f"{self.findings.details.get('epsilon', 0):.2g} times their simulated spread."
        ]

    def headline(self) -> str | None:
        """The sentence that leads the result, where the rates and N are not what its data measure."""
        return None

    def remarks(self) -> list[str | pd.DataFrame]:
        """What to say beside its predictive check. A table holds text."""
        return []

    # These need no findings.

    def data_in_words(self) -> list[str]:
        """What to add to the reader's account of the data."""
        return []

    def limits(self) -> list[str]:
        """What its intervals leave out, which is said wherever they are given."""
        return []

    def advice(self) -> str:
        """What would narrow its posterior."""
        return "more clones"

    def conventions(self) -> dict[str, object]:
        """The settings that change what a ratio means."""
        return {}
