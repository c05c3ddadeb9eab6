"""The PyMC model, which is the only definition of a posterior.

Every number in it is a `pm.Data`, and every length is symbolic. Its graph therefore depends on the kind of
model alone, and PyTensor finds the compiled code of one data set again for the next.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph import vectorize_graph

from scbinfer.inference.case import Case
from scbinfer.measurements.abc import LikelihoodFree
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.term import Arrays, Law


def model_of(case: Case, simulate: bool = True, by_group: bool = False) -> pm.Model:
    """Without `simulate`, a likelihood-free term stands in its closed form.

    The groups of an experiment share one observed variable, so that the graph is the same for any number of
    mutants. `by_group` cuts it into one for each, as a fit's ArviZ object has them.
    """
    with pm.Model(model=None) as model:
        data = {part: _as_data(part, arrays) for part, arrays in case.data().items()}
        values = _parameters(case, data)
        for name, term in case.terms.items():
            seen, prefix = case.seen_by(name, values, pt, data[name]["mutant"]), case.analysis.prefixes
            if not isinstance(term, LikelihoodFree):
                expected, law = term.expect(pt, data[name], seen), term.law(seen)
                expected["_weight"] = data[name]["weight"]
                if by_group and len(term.groups) > 1:
                    for index, own in enumerate(term.groups):
                        points = np.flatnonzero(term.layout["owner"] == index)
                        part = {key: one[points] for key, one in expected.items()}
                        _observe(prefix[own], term.dimension, law, part, term.layout["observed"][points])
                else:
                    _observe(prefix[term.groups[0]], term.dimension, law, expected, data[name]["observed"])
            elif simulate:
                _simulate(prefix[term.groups[0]], term, data[name], seen)
            else:
                pm.Potential(name, term.log_likelihood(pt, data[name], seen))
    return model


def averaged_model(cases: Sequence[Case]) -> pm.Model:
    """The same likelihood, averaged over the values of the lists. That ties all the points together.

    The first case gives the centring. Values that have no case here count as impossible.
    """
    first, each = cases[0], [case.data() for case in cases]
    with pm.Model(model=None) as model:
        data, stacks = {}, {}
        for part, arrays in each[0].items():
            lists = {key: [own[part][key] for own in each] for key in arrays if part in first.terms}
            lists = {
                key: own for key, own in lists.items() if not all(np.array_equal(own[0], one) for one in own)
            }
            data[part] = _as_data(part, {key: own for key, own in arrays.items() if key not in lists})
            for key, stack in _as_data(part, {key: _padded(own) for key, own in lists.items()}).items():
                data[part][key] = pt.tensor(dtype=stack.dtype, shape=stack.type.shape[1:])
                stacks[data[part][key]] = stack
        values = _parameters(first, data)
        total = sum(
            term.log_likelihood(pt, data[name], first.seen_by(name, values, pt, data[name]["mutant"])).sum()
            for name, term in first.terms.items()
        )
        logs = vectorize_graph(total, stacks) * np.ones(len(cases))
        count = np.prod([len(own) for own in first.analysis.candidates.values()])
        pm.Potential("choices", pt.logsumexp(logs) - np.log(count))
    return model


def data_name(part: str, key: str) -> str:
    return f"{part}__{key}"


def _as_data(part: str, arrays: dict[str, NDArray]) -> dict[str, Any]:
    return {key: pm.Data(data_name(part, key), own) for key, own in arrays.items()}


def _padded(arrays: list[NDArray]) -> NDArray:
    """Stacked. A size or a row that one of them does not have gets a chance of 0."""
    stack = np.zeros((len(arrays), *np.max([own.shape for own in arrays], axis=0)), arrays[0].dtype)
    for number, own in enumerate(arrays):
        stack[(slice(number, number + 1), *(slice(size) for size in own.shape))] = own
    return stack


def _parameters(case: Case, data: dict[str, dict[str, Any]]) -> dict[str, Any]:
    analysis, values = case.analysis, {}
    if analysis.effects:
        pm.modelcontext(None).add_coord("mutant", list(analysis.effects))
    for name, prior in case.priors.items():
        if isinstance(prior, Prior):
            values[name] = getattr(pm, prior.dist)(
                name, **data[name], dims="mutant" if case.shape(name) else None
            )
        else:
            values[name] = data[name]["fixed"]
    if analysis.reports_k_d:
        pm.Deterministic("k_r", values["ratio"] * values["k_d"])
    for name, own in case.latents.items():
        centring, spread, time = (
            data["centring"][name],
            values[own.spread],
            data[own.experiment][f"{own.level}_time"],
        )
        seen = case.seen_by(own.experiment, values, pt, data[own.experiment]["mutant"])
        mean = centring * case.terms[own.experiment].centre(pt, own.level, time, seen)
        scale = pt.exp(centring * pt.log(spread))
        values[name] = (pm.Normal(name, mean, scale) - mean) * spread / scale
    return values


def _observe(prefix: str, dimension: str, law: Law, expected: dict[str, Any], observed: Any) -> None:
    def log_density(outcome: Any, *arrays: Any) -> Any:
        named = dict(zip(expected, arrays, strict=True))
        return named["_weight"] * law.log_density(pt, outcome, named)

    def random(*arrays: NDArray, rng: np.random.Generator, size: Any) -> NDArray:
        shape = size or np.broadcast_shapes(*(own.shape for own in arrays))
        return law.draw(
            rng, {name: np.broadcast_to(own, shape) for name, own in zip(expected, arrays, strict=True)}
        )

    points = observed if isinstance(observed, np.ndarray) else observed.get_value(borrow=True)
    pm.modelcontext(None).add_coord(prefix + dimension, np.arange(len(points)))
    pm.CustomDist(
        *(prefix + law.name, *expected.values()),
        logp=log_density,
        random=random,
        observed=observed,
        dtype="int64" if points.dtype.kind == "i" else "float64",
        dims=prefix + dimension,
    )


def _simulate(prefix: str, term: LikelihoodFree, data: Arrays, values: Arrays) -> None:
    simulator, observed = term.simulator(pt, data, values), term.data()["observed"]
    simulate, shape = simulator.simulate, (simulator.repeats, len(observed))

    def run(rng: np.random.Generator, inputs: NDArray, _: NDArray, size: Any) -> NDArray:
        if not size:
            return simulate(inputs, rng)
        each = np.broadcast_to(inputs, (*size, inputs.shape[-1])).reshape(-1, inputs.shape[-1])
        return np.array([simulate(own, rng) for own in each]).reshape(*size, *shape)

    pm.modelcontext(None).add_coords(
        {prefix + "repeat": range(shape[0]), prefix + term.dimension: range(shape[1])}
    )
    pm.Simulator(
        *(prefix + "statistics", run, simulator.inputs, np.zeros(shape)),
        signature="(p),(r,n)->(r,n)",
        distance=lambda _, seen, simulated: simulator.log_kernel(
            seen.reshape(shape)[0], simulated.reshape(shape)
        ),
        observed=np.broadcast_to(observed, shape),
        dims=(prefix + "repeat", prefix + term.dimension),
    )
