"""The ring's exact chances on a grid so fine that the stencil's error is far below that of any data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from scbinfer.measurements.grid import Array, Axis
from scbinfer.measurements.term import Arrays, log_events
from scbinfer.theory import ring

STEPS = Axis(np.log(1e-5), 0.05, 430)  # logs of the replacement rate times the time
_LEANS = Axis(-5, 0.125, 81)  # asinh of the bias' log odds, in units of:
_LEAST_LEAN = 0.1  # below it even the largest ring is nearly neutral


def ring_nodes(mutants: bool) -> tuple[NDArray, NDArray]:
    """The steps and the bias, which broadcast to [bias, steps]."""
    bias = expit(_LEAST_LEAN * np.sinh(_LEANS.nodes)) if mutants else np.array([0.5])
    return np.exp(STEPS.nodes)[None], bias[:, None]


def ring_takeover(stem_cells: int, values: Arrays) -> NDArray:
    """As `Term.takeover`."""
    chance = ring.takeover(stem_cells, values["bias"][:, 0].clip(1e-9, 1 - 1e-9))
    return np.column_stack([chance, np.full(len(chance), 1 / stem_cells)])


def ring_places(xp: Any, data: Arrays, values: Arrays) -> list[tuple[Axis, Array]]:
    """Of each line. `data["paced"]` says whether its group has a pace of its own."""
    steps = log_events(xp, data, values, "replacement_rate")
    if "pace" in values:
        steps = steps + xp.log(values["pace"])[..., data["group"]] * data["paced"]
    if "bias" not in values:
        return [(STEPS, steps)]
    lean = xp.arcsinh((xp.log(values["bias"]) - xp.log1p(-values["bias"])) / _LEAST_LEAN)
    return [(_LEANS, lean[..., data["group"]]), (STEPS, steps)]
