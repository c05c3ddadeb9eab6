"""A measurement's table in the organ file."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from scbinfer.measurements.settings import Settings, Several
from scbinfer.measurements.tissue import Tissue


class Source(Settings):
    """What every such table has."""

    flags: ClassVar[tuple[str, ...]] = ()  # keys that are also keywords of `fit`
    optional: ClassVar[bool] = False  # whether it is only checked, if the organ has other measurements

    file: str | None = None
    source: str = ""  # with `caveats`, in place of the organ's
    caveats: Several[str] = ()
    where: dict[str, str] = {}  # keeps the lines with this value in a column

    def checked(self, name: str, tables: Mapping[str, Any], tissue: Tissue) -> Self:
        """As just read, once it is known to suit the tissue and the organ's other tables."""
        return self

    def completed(self, tables: Mapping[str, Any]) -> Any:
        """With what it takes from those tables."""
        return self

    def for_reader(self, tissue: Tissue) -> dict[str, Any]:
        """What the reader needs to know of the organ: `max_row`, or fields of `Reading`."""
        return {}

    def for_other_data(self) -> Self:
        """Without what described the organ's own data."""
        return self.model_copy(update={"file": None, "where": {}, "source": "", "caveats": ()})

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        """For a new organ file: each key's value and comment. A key with # before it is unset."""
        raise NotImplementedError
