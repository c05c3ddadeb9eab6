"""The building blocks of an organ file's tables."""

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

from scbinfer.errors import InputError, check_number, check_positive, suggest
from scbinfer.measurements.priors import Prior

_TOP_KEYS = ("description", "source", "caveats", "synthetic", "time_unit", "use", "sampler")
_MOST_VALUES = 20


class Settings(BaseModel):
    """A table of an organ file."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_keys(cls, table: Any) -> Any:
        return known_keys(table, list(cls.model_fields))

    def changed(self, **values: Any) -> Self:
        """With the user's flags or keywords in place of the file's values."""
        try:
            return self.model_validate(self.model_dump(exclude_none=True) | values)
        except ValidationError as error:
            raise InputError("\n".join(problems_of(error))) from None


def known_keys(table: Any, known: list[str]) -> Any:
    if not isinstance(table, dict):
        raise InputError(f"This must be a table of settings, not {table!r}.")
    # TOML gives a key to the last table above it, so one added at the end lands in the wrong table.
    move = "Move it to the top of the file, above the first table."
    unknown = [
        f"Unknown key {key!r}. {move if key in _TOP_KEYS else suggest(key, known)}"
        for key in table
        if key not in known
    ]
    if unknown:
        raise InputError(" ".join(unknown))
    return table


def problems_of(error: ValidationError) -> list[str]:
    """Each as its key and its remedy."""
    problems = []
    for problem in error.errors()[:10]:
        if problem["type"] == "missing":
            remedy = "This is missing. Add it."
        elif problem["type"] == "value_error":
            remedy = str(problem["ctx"]["error"])
        else:
            remedy = f"{problem['msg'].replace('Input', 'This')}, not {problem['input']!r}."
        key = ".".join(part for part in problem["loc"] if isinstance(part, str))
        problems.append(f"{key or 'top level'}: {remedy}")
    return problems


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def distinct[T](values: tuple[T, ...]) -> tuple[T, ...]:
    if not 1 <= len(values) == len(set(values)) <= _MOST_VALUES:
        raise InputError(f"Give one value, or a list of up to {_MOST_VALUES} different ones.")
    return values


def _uncertain(value: Any, zero: bool = False) -> Prior | float:
    if isinstance(value, dict | Prior):
        return Prior.parse(value) if isinstance(value, dict) else value
    (check_number if zero else check_positive)("A fixed value", value)
    return float(value)


def _at_most_one(value: Prior | float) -> Prior | float:
    if (value.upper if isinstance(value, Prior) else value) > 1:
        raise InputError("This is a chance: give a number up to 1, or a prior with an upper end up to 1.")
    return value


_AS_TABLE = PlainSerializer(lambda p: {"dist": p.dist, **p.parameters} if isinstance(p, Prior) else p)

Uncertain = Annotated[Prior | float, PlainValidator(lambda value: _uncertain(value)), _AS_TABLE]
UncertainOrZero = Annotated[Prior | float, PlainValidator(lambda value: _uncertain(value, True)), _AS_TABLE]
Chance = Annotated[UncertainOrZero, AfterValidator(_at_most_one)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Count = Annotated[int, Field(gt=0, strict=True)]
type Several[T] = Annotated[tuple[T, ...], BeforeValidator(listed)]
type Candidates[T] = Annotated[tuple[T, ...], BeforeValidator(listed), AfterValidator(distinct)]
