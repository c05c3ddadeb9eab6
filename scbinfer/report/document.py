"""A result's account of itself, which the terminal and the HTML page both render. All its text is plain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many leading columns hold text; the rest hold numbers


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    draw: Callable[[], "Figure"]
    caption: str


@dataclass(frozen=True)
class Command:
    text: str


type Block = str | Table | Picture | Command


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    answer: str
    page: list[Section]
    printed: list[Section]
    warnings: list[dict[str, str]] = field(default_factory=list)
    brief: list[Section] | None = None  # printed in place of the whole, unless that is asked for
    niche: Picture | None = None  # stands beside the answer
    sketch: Sequence[str] = ()  # the same, as lines of text

    @property
    def pictures(self) -> list[Picture]:
        blocks = [self.niche, *(block for section in self.page for block in section.blocks)]
        return [block for block in blocks if isinstance(block, Picture)]
