"""A measurement's term in the log likelihood: all that the samplers know of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

type Values = dict[str, NDArray]  # of each parameter [draw]


@dataclass(frozen=True)
class Effort:
    """How much to simulate. A fit closes in on its posterior in stages, each more precise than the last."""

    precision: float  # simulated clones for each clone of the data
    most: float = np.inf  # seconds for one simulation; what would cost more is left to a later stage
    spare: float = 0  # seconds that one simulation may spend on precision beyond what is asked
    dear: float = np.inf  # seconds beyond which a simulation settles for less
    strays: bool = False  # whether the posterior has left its prior behind, and is not to be followed far

    @property
    def power(self) -> float:
        """Of the likelihood: a rough simulation is believed only as far as its own size allows."""
        return 1.0 if self.most == np.inf else self.precision / (1 + self.precision)


SKETCH = Effort(1 / 16, most=0.01)
DRAFT = Effort(1, most=0.5, dear=0.06)
PREDICTION = Effort(4, spare=0.03, dear=0.3)  # for data that are not fitted
QUICK = Effort(16, spare=0.004, dear=0.15)  # for studies, and for the fits that stand beside the main one
FULL = Effort(16, spare=0.1, dear=0.8)


@dataclass
class Workshop:
    """The seed of a fit's simulations, and those that its terms share."""

    seed: int
    closed: bool = False  # to further simulation of tables: a study has prepared them for all its fits
    _made: dict[object, Any] = field(default_factory=dict)

    def shared[T](self, key: object, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]


class Term:
    """Every method takes a whole population of draws at once."""

    weight = 1.0  # of the log likelihood; below 1 where the points are not independent

    def pointwise(self, values: Values, outcome: NDArray | None = None) -> NDArray:
        """The log likelihood [draw, point], with all its constants, of the data or of another `outcome`."""
        raise NotImplementedError

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        """The outcomes [draw, point] of the same experiment, done again."""
        raise NotImplementedError

    def outcome(self) -> tuple[str, str, NDArray]:
        """The name, dimension and value of what `pointwise` scores."""
        raise NotImplementedError

    def log_likelihood(self, values: Values) -> NDArray:
        return self.weight * self.pointwise(values).sum(axis=-1)

    def refine(self, values: Values, effort: Effort) -> bool:
        """Become precise where these draws lie. Says whether that has changed the likelihood there.

        It is called first with draws from the prior, then with those of each stage until it says no.
        """
        return False

    def follow(self, leader: Self) -> None:
        """Take the weight of the likeliest choice of settings, or their evidence would not compare."""
        self.weight = leader.weight

    def observe(self, model: Any) -> None:
        """Add the data to a PyMC model, through its builder: see `inference.pymc_model.Builder`."""
        model.exact(self)

    def shaken(self, number: int) -> Self:
        """The same term, with its simulations moved by their own Monte Carlo error."""
        return self

    def narrowed(self) -> Self:
        """The same term at half of ABC's epsilon."""
        return self

    def by_animal(self) -> dict[str, Self]:
        """A term for each animal, whose points together are this one's, in order."""
        raise NotImplementedError

    def takeover(self, values: Values) -> NDArray:
        """[draw, 2]: the chance that one mutant cell takes over the tissue, and that one normal cell does."""
        raise NotImplementedError
