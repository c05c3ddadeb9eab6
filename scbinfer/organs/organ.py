"""An organ file, from TOML to a validated, frozen Organ."""

import dataclasses
import os
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    create_model,
    model_validator,
)

from scbinfer.errors import InputError, check_choice, check_positive, suggest
from scbinfer.measurements import KINDS
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.settings import (
    Candidates,
    Settings,
    Several,
    Uncertain,
    distinct,
    known_keys,
    listed,
    problems_of,
)
from scbinfer.measurements.tissue import Priors, Protocol, Tissue
from scbinfer.presentation.words import either
from scbinfer.reading import Reading
from scbinfer.reading.cells.delimited import to_utf8
from scbinfer.reading.reader import check_reading
from scbinfer.reading.units import canonical
from scbinfer.simulation.lattice import Lattice
from scbinfer.theory.shapes import NEEDS_RADIUS, Shape

# An installed wheel holds models/ and data/ inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).parent.parent
MODELS = (_PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent) / "models"

_MAX_BYTES = 1_000_000


def _reference(value: Any) -> tuple[float, ...]:
    ends = listed(value)
    for end in ends:
        check_positive("A reference value", end)
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"Give one number, or a range as [low, high], not {value!r}.")
    return tuple(map(float, ends))


def _table_of(kind: type) -> BeforeValidator:
    return BeforeValidator(lambda table: known_keys(table, [f.name for f in dataclasses.fields(kind)]))


def _lattices(table: dict[str, Any]) -> tuple[Lattice, ...]:
    """One for each candidate width."""
    return distinct(tuple(Lattice(**table | {"width": width}) for width in listed(table.get("width"))))


def _lattice_table(lattices: tuple[Lattice, ...]) -> dict[str, Any]:
    return dataclasses.asdict(lattices[-1]) | {"width": [lattice.width for lattice in lattices]}


Reference = Annotated[tuple[float, ...], BeforeValidator(_reference)]


class StemCells(Settings):
    shape: Shape
    radius: Uncertain | None = None
    density: Uncertain = 1.0

    @model_validator(mode="after")
    def _has_radius(self) -> Self:
        if self.radius is None and self.shape in NEEDS_RADIUS:
            raise InputError(f"A {self.shape} needs a radius, in cell diameters.")
        return self


class Mutants(Settings):
    by: str | None = None
    control: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] | None = (
        None
    )
    mechanism: Candidates[Literal["division", "movement", "bias", "pace"]] = ("division",)

    @model_validator(mode="after")
    def _has_column(self) -> Self:
        if self.control is not None and self.by is None:
            raise InputError("A control needs by (--by), the column that names each clone's group.")
        return self


class _Organ(Settings):
    description: str = ""
    source: str = ""
    caveats: Several[str] = ()
    synthetic: bool = False
    time_unit: Annotated[str | None, AfterValidator(lambda unit: canonical(unit) or None)] = None
    use: Several[str] = ()
    sampler: Literal["auto", "smc", "nuts"] = "auto"
    lattice: Annotated[
        tuple[Lattice, ...], PlainValidator(_lattices), _table_of(Lattice), PlainSerializer(_lattice_table)
    ]
    priors: Priors = Priors()
    stem_cells: dict[str, StemCells] = {}
    mutants: Mutants = Mutants()
    protocol: Protocol | None = None
    reading: Annotated[Reading, _table_of(Reading)] = Reading()
    published: dict[str, Reference] = {}
    measured: dict[str, Reference] = {}

    @property
    def tables(self) -> dict[str, Any]:
        """Those of its measurements."""
        return {name: getattr(self, name) for name in KINDS if getattr(self, name) is not None}

    def settings_of(self, table: str) -> Any:
        return self.tables[table].completed(self.tables)

    @property
    def tissue(self) -> Tissue:
        mechanisms = self.mutants.mechanism
        return Tissue(self.lattice, self.priors, self.time_unit, self.protocol, mechanisms, self.reading)

    def with_widths(self, widths: Any) -> Self:
        try:
            return self.model_copy(
                update={"lattice": _lattices(_lattice_table(self.lattice) | {"width": widths})}
            )
        except InputError as error:
            raise InputError(f"width: {error}") from None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.tables:
            raise InputError(f"Say what was measured: add a {either(f'[{name}]' for name in KINDS)} table.")
        for name in self.use:
            check_choice("measurement in use", name, [*self.tables, "all"])
        if (
            not any(isinstance(rate.prior, Prior) for rate in self.tissue.rates.values())
            and not self.mutants.control
        ):
            raise InputError("With ratio and k_d both fixed there is nothing to infer: give one a prior.")
        for name in self.stem_cells:
            if not re.fullmatch(r"n_stem(_[a-z0-9_]+)?", name):
                raise InputError(f"Name [stem_cells.{name}] n_stem, or n_stem_ and a lower-case word.")
        for table in ("published", "measured"):
            for name in getattr(self, table):
                check_choice(f"key in [{table}]", name, ["ratio", "k_d", "k_r", *self.stem_cells])
        return self


if TYPE_CHECKING:
    Organ = _Organ
else:
    _TABLES = {name: (kind.schema | None, None) for name, kind in KINDS.items()}
    Organ = create_model("Organ", __base__=_Organ, __module__=__name__, **_TABLES)


def bundled() -> list[str]:
    return sorted(path.stem for path in MODELS.glob("*.toml"))


def locate(organ: str | Path) -> Path:
    """The file of a bundled organ, or the given file."""
    if isinstance(organ, str) and organ in bundled():
        return MODELS / f"{organ}.toml"
    if not isinstance(organ, str | Path):
        raise InputError(f"Give an organ's name or the path of its TOML file, not a {type(organ).__name__}.")
    path = Path(os.path.expanduser(organ))  # noqa: PTH111 (Path's raises on an unknown user)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".xml"):
        raise InputError(f"{organ} looks like data, not an organ. Try: scbinfer fit intestine --data {organ}")
    if os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{organ}: no such organ file. Check the path, or start one with `scbinfer init`.")
    hint = f"Did you mean '{organ}.toml'?" if os.path.lexists(f"{organ}.toml") else None
    raise InputError(f"Unknown organ {str(organ)!r}. {hint or suggest(str(organ), bundled())}")


def load_organ(path: Path) -> Organ:
    settings = read_toml(path)
    try:
        organ = Organ.model_validate(settings)
    except OverflowError:
        raise InputError(f"{path} has a number too large to use. Correct it.") from None
    except ValidationError as error:
        raise InputError("\n".join(f"{path}, {problem}" for problem in problems_of(error))) from None
    try:
        check_reading(Reading(**settings.get("reading", {})), organ.time_unit)
    except InputError as error:
        raise InputError(f"{path}, reading: {error}") from None
    try:
        checked = {name: own.checked(name, organ.tables, organ.tissue) for name, own in organ.tables.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return organ.model_copy(update=checked)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is past the limit of 1 MB for an organ file. Is it data? Use --data.")
    try:
        data, guessed = to_utf8(str(path), data, None)
    except InputError:
        guessed = "none"
    if guessed not in (None, "utf-8", "cp1252", "mac-roman"):  # other code pages cannot be told apart
        raise InputError(f"{path} is not UTF-8 text. Save it as plain text in UTF-8.")
    try:
        return tomllib.loads(data.decode().replace("\xa0", " "))  # no-break spaces come with pasted text
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, numbers a decimal point, "
            "and paths forward slashes."
        ) from None
