"""Which of an organ's measurements are fitted, and by which method."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scbinfer.errors import InputError
from scbinfer.measurements import KINDS
from scbinfer.measurements.measurement import Measurement

METHODS = ("auto", *dict.fromkeys(method for kind in KINDS.values() for method in kind.methods))


def select(
    tables: list[Measurement], use: Sequence[str], usual: Sequence[str], method: str, path: Path
) -> tuple[list[Measurement], list[Measurement]]:
    """Those to fit, and those to check. `use` is the user's wish, and `usual` the organ file's."""
    names = [own.table for own in tables]
    wanted = use or [own.table for own in tables if method in own.claims] or usual
    if "all" in wanted:
        wanted = names
    if missing := [name for name in wanted if name not in names]:
        raise InputError(
            f'{path} has no data for {missing[0]}. Give them with --data, or add file = "..." to it.'
        )
    wanted = wanted or [own.table for own in tables if not own.schema.optional] or names
    return [own for own in tables if own.table in wanted], [own for own in tables if own.table not in wanted]


def with_methods(measurements: list[Measurement], method: str, alone: bool) -> list[Measurement]:
    """A measurement that has only one method keeps it beside the others'."""
    chosen = []
    for own in measurements:
        if method in own.methods:
            chosen.append(replace(own, method=method))
        elif method == "auto" or (
            len(own.methods) == 1 and any(method in one.methods for one in measurements)
        ):
            chosen.append(replace(own, method=own.default_method(alone)))
        else:
            others = ", or leave it out with --use" * (len(measurements) > 1)
            raise InputError(f"{method} does not fit {own.name}. Use --method {own.methods[0]}{others}.")
    # One fit has one model of the niche. What measures something else can stand beside either.
    niche = [own for own in chosen if own.rates.keys() & (own.tissue.rates | own.tissue.ring_rates).keys()]
    for own in niche:
        if not own.rates.keys() & niche[0].rates.keys():
            raise InputError(
                f"Under {method}, {own.name} and {niche[0].name} share no rate. Choose one with --use."
            )
    for own in chosen:
        own.validate()
    return chosen
