"""A fit's priors and likelihood as a PyMC model, for users to extend or to sample another way."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from scbinfer.inference.model import Model
from scbinfer.measurements.term import Term, Values
from scbinfer.priors import Prior

_STEP = 1e-3  # of a finite difference, relative: long enough for tables in single precision


def pymc_model(model: Model) -> pm.Model:
    analysis = model.analysis
    with pm.Model(model=None) as built:
        variables = {
            name: _variable(name, prior)
            for name, prior in model.priors.items()
            if name not in analysis.effects.values()
        }
        if analysis.effects:
            built.add_coord("mutant", list(analysis.effects))
            effect = _variable(analysis.effect[0], analysis.effect[1].prior, dims="mutant") * np.ones(
                len(analysis.effects)
            )
            variables |= {name: effect[index] for index, name in enumerate(analysis.effects.values())}
        if analysis.reports_k_d:
            pm.Deterministic("k_r", variables["ratio"] * variables["k_d"])
        if analysis.candidates or analysis.hierarchical:  # what is summed out ties all the points together
            whole = _Numerical(list(variables), lambda values, _: model.averaged(values)[:, None])
            pm.Potential(
                "animals" if analysis.hierarchical else "choices",
                whole(pt.stack(list(variables.values())), [0.0]).sum(),
            )
        else:
            for own in analysis.fitted:
                model.term(own, {}).observe(Builder(model.seen_by(own, variables), analysis.prefixes[own]))
    return built


def _variable(name: str, prior: Prior | float, **options: Any) -> Any:
    if isinstance(prior, Prior):
        return getattr(pm, prior.dist)(name, **prior.parameters, **options)
    return pt.constant(prior, dtype="float64")


class Builder:
    """The two ways in which a term can be observed."""

    def __init__(self, variables: dict[str, Any], prefix: str) -> None:
        self._names, self._variables, self._prefix = list(variables), list(variables.values()), prefix

    def exact(self, term: Term) -> None:
        name, dimension, observed = term.outcome()
        scored = _Numerical(
            self._names, lambda values, outcome: term.weight * term.pointwise(values, outcome)
        )
        draw = self._drawing(term.replicate)

        def logp(value: Any, *point: Any) -> Any:
            return scored(pt.stack([own.ravel()[0] for own in point]), value)

        def random(*point: NDArray, rng: np.random.Generator, size: Any) -> NDArray:
            return draw(rng, np.array([np.ravel(own)[0] for own in point]), observed, size[:-1])

        pm.modelcontext(None).add_coord(self._prefix + dimension, np.arange(len(observed)))
        pm.CustomDist(
            *(self._prefix + name, *self._variables),
            logp=logp,
            random=random,
            observed=observed,
            dtype="int64" if observed.dtype.kind == "i" else "float64",
            dims=self._prefix + dimension,
        )

    def simulated(
        self, term: Term, simulate: Callable[[Values, np.random.Generator], NDArray], epsilon: float
    ) -> None:
        name, _, observed = term.outcome()
        pm.Simulator(
            *(
                self._prefix + name,
                self._drawing(simulate),
                pt.stack(self._variables),
                np.zeros(len(observed)),
            ),
            signature="(p),(n)->(n)",
            epsilon=epsilon,
            observed=observed,
        )

    def _drawing(self, simulate: Callable[[Values, np.random.Generator], NDArray]) -> Callable[..., NDArray]:
        names = self._names

        def draw(rng: np.random.Generator, point: NDArray, _: NDArray, size: Any) -> NDArray:
            point = np.broadcast_to(point, (*size, len(names))) if size else point
            values = dict(zip(names, point.reshape(-1, len(names)).T.copy(), strict=True))
            return simulate(values, rng).reshape(*point.shape[:-1], -1)

        return draw


class _Numerical(Op):
    """A NumPy log likelihood [point] of a vector of parameters and an outcome, with finite differences."""

    def __init__(
        self, names: list[str], function: Callable[[Values, NDArray], NDArray], slopes: bool = False
    ) -> None:
        self._names, self._function, self._slopes = names, function, slopes

    def evaluate(self, point: NDArray, outcome: NDArray) -> NDArray:
        """With `slopes`, the flattened derivatives [parameter, point]."""
        steps = _STEP * np.maximum(abs(point), 1e-9)
        points = point + np.vstack([np.diag(steps), -np.diag(steps)]) if self._slopes else point[None]
        with np.errstate(all="ignore"):
            found = self._function(
                dict(zip(self._names, np.nan_to_num(points.T.copy()), strict=True)), outcome
            )
        if self._slopes:
            found = (found[: len(point)] - found[len(point) :]) / (2 * steps[:, None])
        return np.ascontiguousarray(found, float).ravel()

    def make_node(self, point: Any, outcome: Any) -> Any:
        return Apply(self, [pt.as_tensor(own).astype("float64") for own in (point, outcome)], [pt.dvector()])

    def perform(self, node: Any, inputs: list[NDArray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.evaluate(*inputs)

    def pullback(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        slopes = _Numerical(self._names, self._function, slopes=True)(*inputs)
        return [slopes.reshape((len(self._names), -1)) @ gradients[0], pt.zeros_like(inputs[1])]


_COMPILED: list[_Numerical] = []


def _evaluate(number: int, point: NDArray, outcome: NDArray) -> NDArray:
    return _COMPILED[number].evaluate(point, outcome)


@numba_funcify.register(_Numerical)
def _for_numba(op: _Numerical, **_: Any) -> Any:
    """By its number: numba's usual way back to Python would hash all of its tables at every call."""
    _COMPILED.append(op)
    number = len(_COMPILED) - 1

    @numba.njit
    def call(point: NDArray, outcome: NDArray) -> NDArray:
        with numba.objmode(found="float64[::1]"):
            found = _evaluate(number, point, outcome)
        return found  # noqa: RET504 (objmode cannot return)

    return call
