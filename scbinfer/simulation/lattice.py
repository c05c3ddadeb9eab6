"""The tissue: its size and the rules by which its cells move."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from scbinfer.errors import InputError, check_choice, check_number, check_positive, check_whole

Noise = Literal["swap", "tectonic", "dispersal"]
Loss = Literal["endpoint", "first_exit"]
MAX_SITES = 100_000
MASK_ROWS = 32  # the vector kernels keep a column in the bits of one word


class Mutation(NamedTuple):
    """A clone's advantages over the normal cells around it. Below 1 they are handicaps."""

    division: float = 1.0  # a mutant cell divides at division * k_d
    movement: float = 1.0  # a mutant cell swaps with the cell below it at movement * k_r


NEUTRAL = Mutation()


@dataclass(frozen=True, init=False)
class Lattice:
    """A tissue of `rows` x `width` cells. Row 0 is the base, and columns are periodic.

    Parameters
    ----------
    rows, width
        Size in cells. Width 1 is a single column. The default width is 1, or 2 under tectonic noise.
    sideways
        Share of divisions whose daughter enters a neighbouring column. The default is 0.5, or 0 in a
        single column and under tectonic noise.
    lateral_swaps
        Whether side-by-side cells also trade places at rate k_r.
    wall_factor
        Multiplies the swap rate of the lowest and the highest pair of each column.
    noise
        ``"swap"``: each pair of cells, one above the other, trades places at rate k_r.
        ``"tectonic"``: two arms joined in a ring slide by one cell, at rate k_r each way.
        ``"dispersal"``: swaps, and each daughter lands up to `dispersal_range` rows and columns away.
    dispersal_range
        In cells. Only for dispersal noise.
    """

    rows: int
    width: int
    sideways: float
    lateral_swaps: bool
    wall_factor: float
    noise: Noise
    dispersal_range: int

    def __init__(
        self,
        rows: int = 20,
        width: int | None = None,
        sideways: float | None = None,
        lateral_swaps: bool = False,
        wall_factor: float = 1.0,
        noise: Noise = "swap",
        dispersal_range: int = 0,
    ) -> None:
        if width is None:
            width = 2 if noise == "tectonic" else 1
        if sideways is None:
            sideways = 0.0 if width == 1 or noise == "tectonic" else 0.5
        check_whole("rows", rows, 2)
        check_whole("width", width, 1)
        check_number("sideways", sideways, 0, 1)
        if lateral_swaps not in (True, False):
            raise InputError(f"lateral_swaps must be true or false, not {lateral_swaps!r}.")
        check_positive("wall_factor", wall_factor)
        check_choice("noise", noise, get_args(Noise))
        check_whole("dispersal_range", dispersal_range, 0, rows - 1)
        self.__dict__.update(
            rows=int(rows),
            width=int(width),
            sideways=float(sideways),
            lateral_swaps=bool(lateral_swaps),
            wall_factor=float(wall_factor),
            noise=noise,
            dispersal_range=int(dispersal_range),
        )
        self._check_together()

    @property
    def sites(self) -> int:
        return self.rows * self.width

    @property
    def fits_masks(self) -> bool:
        """Whether the vector kernels can run this lattice."""
        return self.noise == "swap" and self.rows <= MASK_ROWS

    def event_rate(self, ratio: float, mutation: Mutation = NEUTRAL) -> float:
        """Events that an engine draws in the whole tissue, per unit of k_d t.

        Every site draws at the rate of the busiest one, and some of its events then do nothing.
        """
        noise = 2 * ratio / self.sites if self.noise == "tectonic" else ratio
        lateral = noise * (self.lateral_swaps and self.width > 1)
        vertical = noise * max(1.0, self.wall_factor) * max(1.0, mutation.movement)
        return (max(1.0, mutation.division) + lateral + vertical) * self.sites

    def check_mutants(self) -> None:
        """Raise an InputError if mutant clones cannot be simulated on this lattice."""
        if self.noise != "swap":
            raise InputError(f'Mutant clones need noise = "swap", not "{self.noise}".')
        if self.rows > MASK_ROWS:
            raise InputError(
                f"Mutant clones need a lattice of at most {MASK_ROWS} rows, not {self.rows}. "
                "Rows far above the niche hardly change a clone's fate, so use fewer."
            )

    def _check_together(self) -> None:
        if self.sites > MAX_SITES:
            raise InputError(f"{self.rows} x {self.width} is past the limit of {MAX_SITES:,} sites.")
        if self.noise == "dispersal" and not self.dispersal_range:
            raise InputError("Dispersal noise needs dispersal_range: how many cells away a daughter lands.")
        if self.noise != "dispersal" and self.dispersal_range:
            raise InputError(
                'dispersal_range has no effect without noise = "dispersal". Set that, or drop it.'
            )
        if self.noise == "tectonic":
            for name, needed in (("width", 2), ("sideways", 0), ("lateral_swaps", False), ("wall_factor", 1)):
                if getattr(self, name) != needed:
                    raise InputError(
                        "Tectonic noise slides one line of cells, two arms that neither mix nor swap, "
                        f"so {name} must be {str(needed).lower()}, not {str(getattr(self, name)).lower()}."
                    )
