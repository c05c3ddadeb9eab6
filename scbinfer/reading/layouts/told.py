"""What the user's flags say of one header."""

from dataclasses import dataclass

from scbinfer.reading.layouts.header import Header
from scbinfer.reading.layouts.layout import OUTSIDE, VALUES, locate
from scbinfer.reading.records import Reading
from scbinfer.reading.units import fold


@dataclass(frozen=True)
class Told:
    reading: Reading
    columns: dict[str, int]  # our name -> its column
    elsewhere: dict[str, str]  # our name -> a place that is no column, such as "heading" or "values"
    ignored: set[int]

    @property
    def outside(self) -> dict[str, str]:
        return {name: text for name, text in self.elsewhere.items() if OUTSIDE.fullmatch(text)}

    @property
    def values(self) -> str:
        """What the block of values holds."""
        return next((name for name, text in self.elsewhere.items() if text == VALUES), "")

    def meant(self, text: str) -> str:
        return self.reading.rename.get(text, text)


def told_of(header: Header, reading: Reading) -> Told:
    spellings = header.names, [header.joined(j) for j in header.columns], header.own[-1]

    def find(text: str) -> int | None:
        return next((j for texts in spellings if (j := locate(text, texts)) is not None), None)

    columns = {name: j for name, text in reading.columns.items() if (j := find(text)) is not None}
    elsewhere = {name: fold(text) for name, text in reading.columns.items() if name not in columns}
    return Told(reading, columns, elsewhere, {j for j in map(find, reading.ignore) if j is not None})
