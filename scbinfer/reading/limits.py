"""How large a file may be. Each limit is checked before the work that it guards."""

from scbinfer.errors import InputError

LIMITS = {
    "bytes": (100_000_000, "100 MB"),
    "lines": (2_000_000, "2 million lines"),
    "line length": (1_000_000, "1 MB in one line"),
    "unpacked": (300_000_000, "300 MB when unpacked"),
    "cells": (10_000_000, "10 million cells"),
}


def check_limit(place: str, limit: str, amount: float) -> None:
    most, wording = LIMITS[limit]
    if amount > most:
        raise InputError(f"{place} is past the limit of {wording}. Export only the lines and columns to fit.")
