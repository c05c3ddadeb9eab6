"""How much a fit simulates at each stage, and the simulations that its terms share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any


@dataclass(frozen=True)
class Effort:
    """A fit closes in on its posterior in stages, each more precise than the last."""

    precision: float  # simulated clones for each clone of the data
    most: float = inf  # seconds for one simulation; what would cost more is left to a later stage
    spare: float = 0  # seconds that one simulation may spend on precision beyond what is asked
    dear: float = inf  # seconds beyond which a simulation settles for less
    left_out: float = 0.003  # the share of the draws, the costliest, that may rest on rougher simulations
    strays: bool = False  # whether the posterior has left its prior behind, and is not to be followed far
    dry: bool = False  # whether only to say if anything is lacking

    def scaled(self, factor: float) -> "Effort":
        return replace(
            self, precision=factor * self.precision, spare=factor * self.spare, dear=factor * self.dear
        )

    @property
    def power(self) -> float:
        """Of the likelihood: a rough simulation is believed only as far as its own size allows."""
        return 1.0 if self.most == inf else self.precision / (1 + self.precision)


SKETCH = Effort(1 / 16, most=0.01)
DRAFT = Effort(1, most=0.2, dear=0.03, left_out=0.02)
PREDICTION = Effort(4, spare=0.03, dear=0.3)  # for data that are not fitted
QUICK = Effort(16, spare=0.004, dear=0.15)  # for studies, and for the fits that stand beside the main one
FULL = Effort(16, spare=0.1, dear=0.8)


@dataclass
class Simulations:
    """The seed of a fit's simulations, and those that its terms share."""

    seed: int
    closed: bool = False  # to further simulation of tables: a study has prepared them for all its fits
    _made: dict[object, Any] = field(default_factory=dict)

    def shared[T](self, key: object, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]
