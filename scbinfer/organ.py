"""An organ file, from TOML to a validated, frozen Organ."""

import dataclasses
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from scbinfer.errors import InputError, check_choice, check_positive, suggest
from scbinfer.priors import Prior, typical
from scbinfer.reading import Reading
from scbinfer.reading.delimited import to_utf8
from scbinfer.reading.distances import Weighting
from scbinfer.reading.reader import check_reading
from scbinfer.reading.times import canonical
from scbinfer.simulation.lattice import Lattice, Loss
from scbinfer.theory.shapes import NEEDS_RADIUS, Shape

# An installed wheel holds models/ and data/ inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).parent
MODELS = (_PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent) / "models"

_MAX_BYTES = 1_000_000


def _prior_or_number(value: Any) -> Prior | float:
    if isinstance(value, dict):
        return Prior.parse(value)
    check_positive("A fixed value", value)
    return float(value)


def _known_keys(table: Any, known: list[str]) -> Any:
    if not isinstance(table, dict):
        raise InputError(f"This must be a table of settings, not {table!r}.")
    if unknown := [f"Unknown key {key!r}. {_hint(key, known)}" for key in table if key not in known]:
        raise InputError(" ".join(unknown))
    return table


def _hint(key: str, known: list[str]) -> str:
    """TOML gives a key to the last table above it, so one added at the end lands in the wrong table."""
    if key in ("description", "source", "caveats", "synthetic", "time_unit"):
        return "Move it to the top of the file, above the first table."
    return suggest(key, known)


def _reference(value: Any) -> tuple[float, ...]:
    ends = _listed(value)
    for end in ends:
        check_positive("A reference value", end)
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"Give one number, or a range as [low, high], not {value!r}.")
    return tuple(map(float, ends))


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _table_of(kind: type) -> BeforeValidator:
    return BeforeValidator(lambda table: _known_keys(table, [f.name for f in dataclasses.fields(kind)]))


Uncertain = Annotated[
    Prior | float,
    PlainValidator(_prior_or_number),
    PlainSerializer(lambda p: {"dist": p.dist, **p.parameters} if isinstance(p, Prior) else p),
]
Positive = Annotated[float, Field(gt=0, strict=True)]
Count = Annotated[int, Field(gt=0, strict=True)]
Reference = Annotated[tuple[float, ...], BeforeValidator(_reference)]
_ONE_OR_MORE = BeforeValidator(_listed)


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_keys(cls, table: Any) -> Any:
        return _known_keys(table, list(cls.model_fields))


class Priors(_Table):
    ratio: Uncertain = Prior("LogNormal", {"mu": math.log(2), "sigma": 1.5})
    k_d: Uncertain | None = None
    ratio_spread: Uncertain = Prior("HalfNormal", {"sigma": 0.5})
    k_d_spread: Uncertain = Prior("HalfNormal", {"sigma": 0.5})


class StemCells(_Table):
    shape: Shape
    radius: Uncertain | None = None
    density: Uncertain = 1.0

    @model_validator(mode="after")
    def _has_radius(self) -> Self:
        if self.radius is None and self.shape in NEEDS_RADIUS:
            raise InputError(f"A {self.shape} needs a radius, in cell diameters.")
        return self


class Survival(_Table):
    file: str | None = None
    niche_rows: Count
    loss: Loss = "endpoint"
    same_clones: bool = True


class LongTerm(_Table):
    file: str


class Dispersion(_Table):
    time: Positive
    weighting: Weighting = "clone"
    cell_diameter: Positive | None = None
    file: str | None = None
    mean: Positive | None = None
    error: Positive | None = None
    assumed_error: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file and self.mean:
            raise InputError("Give either file, or mean and error, but not both.")
        if (self.mean is None) != (self.error is None):
            raise InputError("mean and error go together: give both.")
        return self


class Protocol(_Table):
    """The experiment to simulate, where the organ's data do not show it."""

    clones: Count
    rows: Annotated[tuple[Annotated[float, Field(ge=0, strict=True)], ...], _ONE_OR_MORE] = ()
    times: Annotated[tuple[Positive, ...], _ONE_OR_MORE] = ()


class Organ(_Table):
    description: str = ""
    source: str = ""
    caveats: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    synthetic: bool = False
    time_unit: Annotated[str | None, AfterValidator(lambda unit: canonical(unit) or None)] = None
    lattice: Annotated[
        Lattice,
        PlainValidator(lambda t: Lattice(**t)),
        _table_of(Lattice),
        PlainSerializer(dataclasses.asdict),
    ]
    priors: Priors = Priors()
    stem_cells: dict[str, StemCells] = {}
    survival: Survival | None = None
    long_term: LongTerm | None = None
    dispersion: Dispersion | None = None
    protocol: Protocol | None = None
    reading: Annotated[Reading, _table_of(Reading)] = Reading()
    published: dict[str, Reference] = {}
    measured: dict[str, Reference] = {}

    @property
    def rates(self) -> dict[str, Prior | float]:
        """Without a k_d, times are in units of 1/k_d."""
        return {"ratio": self.priors.ratio, "k_d": self.priors.k_d or 1.0}

    @property
    def dispersion_divisions(self) -> float:
        """k_d T when dispersion was measured."""
        assert self.dispersion is not None
        return self.dispersion.time * typical(self.rates["k_d"])

    @property
    def max_row(self) -> int:
        """The highest row that a clone can start in. Under first-exit loss, one outside the niche is lost."""
        first_exit = self.survival and self.survival.loss == "first_exit"
        return (self.survival.niche_rows if self.survival and first_exit else self.lattice.rows) - 1

    def with_priors(self, priors: Mapping[str, Prior | float]) -> Self:
        return self.model_copy(update={"priors": self.priors.model_copy(update=priors)})

    def with_same_clones(self, same_clones: bool) -> Self:
        assert self.survival is not None
        return self.model_copy(
            update={"survival": self.survival.model_copy(update={"same_clones": same_clones})}
        )

    def moment(self, time: float) -> str:
        """A time in words."""
        if self.time_unit:
            return f"{self.time_unit} {time:.4g}"
        return f"time {time:.4g}" if self.priors.k_d else f"k_d t = {time:.4g}"

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.survival or self.long_term or self.dispersion):
            raise InputError("Say what was measured: add a [survival], [long_term] or [dispersion] table.")
        if self.dispersion and (self.survival or self.long_term):
            raise InputError("[dispersion] takes the place of [survival] and [long_term]: keep one kind.")
        if self.survival and self.survival.niche_rows > self.lattice.rows:
            raise InputError(
                f"survival.niche_rows cannot be more than the lattice's {self.lattice.rows} rows."
            )
        if self.dispersion and any(isinstance(self.rates[n], Prior) != (n == "ratio") for n in self.rates):
            raise InputError(
                "Dispersion measures the ratio alone: give ratio a prior, and fix k_d or omit it."
            )
        if self.dispersion and self.lattice.noise == "tectonic":
            raise InputError("Tectonic noise never fragments a clone, so dispersion cannot measure it.")
        if not any(isinstance(rate, Prior) for rate in self.rates.values()):
            raise InputError("With ratio and k_d both fixed there is nothing to infer: give one a prior.")
        if (self.survival or self.dispersion) and self.time_unit and self.priors.k_d is None:
            raise InputError("Times with a time_unit need priors.k_d, the division rate in that unit.")
        if self.protocol and not self.dispersion:
            if not (self.protocol.rows and self.protocol.times):
                raise InputError("[protocol] needs rows and times.")
            if max(self.protocol.rows) > self.max_row:
                raise InputError(f"protocol.rows must lie from 0 to {self.max_row}.")
        for name in self.stem_cells:
            if not re.fullmatch(r"n_stem(_[a-z0-9_]+)?", name):
                raise InputError(f"Name [stem_cells.{name}] n_stem, or n_stem_ and a lower-case word.")
        for table in ("published", "measured"):
            for name in getattr(self, table):
                check_choice(f"key in [{table}]", name, ["ratio", "k_d", "k_r", *self.stem_cells])
        return self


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
    settings = _read_toml(path)
    try:
        organ = Organ.model_validate(settings)
    except OverflowError:
        raise InputError(f"{path} has a number too large to use. Correct it.") from None
    except ValidationError as error:
        problems = [
            f"{path}, {'.'.join(map(str, problem['loc'])) or 'top level'}: {_explain(problem)}"
            for problem in error.errors()[:10]
        ]
        raise InputError("\n".join(problems)) from None
    try:
        check_reading(Reading(**settings.get("reading", {})), organ.time_unit)
    except InputError as error:
        raise InputError(f"{path}, reading: {error}") from None
    return _in_cell_diameters(organ, path)


def _read_toml(path: Path) -> dict[str, Any]:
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


def _in_cell_diameters(organ: Organ, path: Path) -> Organ:
    """With a published mean converted, as the lengths in a data file are."""
    own = organ.dispersion
    if not (own and own.mean and own.error):
        return organ
    diameter = own.cell_diameter or 1
    if not 0.5 <= (mean := own.mean / diameter) <= max(organ.lattice.rows, organ.lattice.width) / 2:
        raise InputError(
            f"{path}, dispersion.mean: This is {mean:.3g} cell diameters, which the lattice cannot give. "
            "Set cell_diameter, in the unit of mean."
        )
    own = own.model_copy(update={"mean": mean, "error": own.error / diameter})
    return organ.model_copy(update={"dispersion": own})


def _explain(problem: Any) -> str:
    if problem["type"] == "missing":
        return "This is missing. Add it."
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    return f"{problem['msg'].replace('Input', 'This')}, not {problem['input']!r}."
