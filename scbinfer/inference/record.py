"""What a fit records, which is its summary.json. Keys that a fit does not set are left out."""

from typing import Any, TypedDict

from pydantic import BaseModel, ConfigDict

from scbinfer.presentation.intervals import Interval


class Estimate(Interval):
    r_hat: float | None  # None, like ess, for a value that does not vary
    ess: int | None


class Doubt(TypedDict):
    code: str
    message: str


class Disagreement(TypedDict):
    a: str
    b: str
    p_value: float
    on: list[str]


class Mutant(BaseModel):
    """Its effects stand under their own names: `advantage`, or the ring's `bias` and `pace`."""

    model_config = ConfigDict(frozen=True, extra="allow")

    p_greater: float
    takeover: Interval | None = None
    neutral_takeover: Interval | None = None


class Entry(BaseModel):
    """Of one measurement. The details that its kind reports are further keys."""

    model_config = ConfigDict(frozen=True, extra="allow")

    name: str
    group: str | None = None
    fitted: bool
    method: str
    p_value: float
    misses: list[str]
    data: dict[str, Any]
    alone: dict[str, Interval] = {}


class Record(BaseModel):
    """The first details of each name are further keys here too."""

    model_config = ConfigDict(frozen=True, extra="allow")

    format: int
    name: str
    organ: str
    method: str
    synthetic: bool
    seed: int
    interval: float
    parameters: dict[str, Estimate]
    priors: dict[str, str]
    data: dict[str, Any]
    predictive_p: float
    wider_prior: dict[str, Interval]
    half_epsilon: dict[str, Interval] = {}
    measurements: list[Entry] = []
    agreement: list[Disagreement] = []
    sampler: str = "smc"
    divergences: int = 0
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    evidence: dict[str, float] = {}
    choices: dict[str, dict[str, float]] = {}
    by_choice: dict[str, dict[str, dict[str, Interval]]] = {}
    mutants: dict[str, Mutant] = {}
    animals: dict[str, dict[str, Estimate]] = {}
    not_narrowed: list[str] = []
    lower_bounds: list[str] = []
    simulation_error: float | None = None
    warnings: list[Doubt] = []
    command: str
    versions: dict[str, str]

    def estimates(self) -> dict[str, Estimate]:
        """The parameters, and each mutant's effects under names such as "advantage[Kras]"."""
        return self.parameters | {
            f"{name}[{group}]": effect
            for group, own in self.mutants.items()
            for name, effect in (own.model_extra or {}).items()
        }
