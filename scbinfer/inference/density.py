"""A model's log density and its gradient, as one compiled function of an unbounded vector."""

import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.core import event
from numpy.typing import NDArray
from pytensor.graph import FunctionGraph, graph_replace
from pytensor.tensor.elemwise import Elemwise

from scbinfer.inference.case import Case
from scbinfer.inference.model import data_name, model_of
from scbinfer.measurements.measurement import Values
from scbinfer.system.progress import announce

UNCOMPILED = pytensor.compile.Mode("py", "minimum_compile")  # for what runs only a few times
_COMPILING = "Compiling the model, which takes up to a minute the first time on a machine"
_MOST_KEPT = 12
_kept = threading.local()  # a compiled function is not safe to share between threads


def exact_arithmetic() -> AbstractContextManager:
    """With fast math, fresh code rounds unlike the same code from the cache, and a seed gives other draws."""
    return pytensor.config.change_flags(numba__fastmath=False)


def density_of(case: Case) -> "Density":
    """It holds this case's numbers until the next call for a model of the same kind."""
    data, kept = case.data(), vars(_kept).setdefault("densities", {})
    kind = _kind_of(case, data)
    kept[kind] = density = kept.pop(kind, None) or Density(case)
    if len(kept) > _MOST_KEPT:
        del kept[next(iter(kept))]
    density.take(case, data)
    return density


def _kind_of(case: Case, data: dict[str, dict[str, NDArray]]) -> Hashable:
    """All that the graph depends on."""
    analysis = case.analysis
    return (
        *((name, getattr(own, "dist", None)) for name, own in case.priors.items()),
        *(
            (part, key, own.ndim, own.dtype.kind)
            for part, arrays in data.items()
            for key, own in arrays.items()
        ),
        *((type(own), *analysis.names_in(name).items()) for name, own in case.terms.items()),
        *(any(own.mutant for own in groups) for groups in analysis.experiments.values()),
        *case.latents.items(),
    )


class Density:
    case: Case

    def __init__(self, case: Case) -> None:
        announce(_COMPILING)
        self._model = model = model_of(case, simulate=False)
        self._free = sorted(model.free_RVs, key=lambda own: own.ndim)
        # PyMC would join the variables at fixed lengths, and so compile again for another number of animals.
        self._ends = pytensor.shared(np.zeros(len(self._free) + 1, int))
        point, variables = pt.dvector(), [model.rvs_to_values[own] for own in self._free]
        parts = {
            own: point[self._ends[index] : self._ends[index + 1]] if own.ndim else point[index]
            for index, own in enumerate(variables)
        }
        logp, self._precompute = _without_constant_work(model.logp(), variables)
        gradient = pt.concatenate([own.ravel() for own in pt.grad(logp, variables)])
        self._forward, self._backward = self._transform("forward"), self._transform("backward")
        self.take(case, case.data())
        with exact_arithmetic():
            with pm.Model(model=None, check_bounds=False):  # the priors were checked when they were read
                self._function = pm.compile([point], graph_replace([logp, gradient], parts), trust_input=True)
            with event.install_listener("numba:compile", _Compiling(self._function.maker.fgraph)):
                self(np.zeros(self._ends.get_value()[-1]))  # numba waits for the first call

    def take(self, case: Case, data: dict[str, dict[str, NDArray]]) -> None:
        self.case = case
        for part, arrays in data.items():
            for key, own in arrays.items():
                variable = self._model[data_name(part, key)]
                variable.set_value(np.require(own, variable.dtype, ["C", "W"]), borrow=True)
        with np.errstate(all="ignore"):
            self._precompute()
        self._ends.set_value(
            np.cumsum([0, *(np.prod(case.shape(own.name), dtype=int) for own in self._free)])
        )

    def __call__(self, point: NDArray) -> tuple[float, NDArray]:
        logp, gradient = self._function(point)
        return float(logp), gradient

    def values(self, points: NDArray) -> Values:
        """From points [draw, coordinate]."""
        with np.errstate(all="ignore"):
            parts = self._backward(*np.split(points, self._ends.get_value()[1:-1], axis=1))
        return self.case.values_of(
            {own.name: part if own.ndim else part[:, 0] for own, part in zip(self._free, parts, strict=True)}
        )

    def points(self, values: Values) -> NDArray:
        variables = self.case.variables_of(values)
        columns = [variables[own.name].reshape(len(variables[own.name]), -1) for own in self._free]
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.hstack(self._forward(*columns)), posinf=30, neginf=-30)

    def _transform(self, way: str) -> pytensor.compile.Function:
        """The model's own transforms, for many draws at once."""
        inputs, transforms = [pt.dmatrix() for _ in self._free], self._model.rvs_to_transforms
        outputs = [
            getattr(transforms[own], way)(draws, *own.owner.inputs) if transforms[own] else draws
            for own, draws in zip(self._free, inputs, strict=True)
        ]
        return pytensor.function(inputs, outputs, UNCOMPILED)


class _Compiling(event.Listener):
    """Tells how many of a graph's operations numba has compiled. Those that it has cached end it early."""

    def __init__(self, graph: FunctionGraph) -> None:
        self._total = len({(own.op, *(one.type for one in own.inputs)) for own in graph.apply_nodes})
        self._depth = self._done = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 2:  # inside the graph's function, inside its wrapper
            self._done += 1
            announce(_COMPILING, min(self._done, self._total - 1), self._total)


def _without_constant_work(logp: Any, variables: list[Any]) -> tuple[Any, Callable[[], object]]:
    """The same graph, with what depends on the data alone in variables of its own; and what fills those.

    PyTensor would fold such work if the data were constants. Here it would do it again at every step.
    """
    varying, nodes = set(variables), FunctionGraph(outputs=[logp], clone=False).toposort()
    for node in nodes:
        varying.update(node.outputs if varying.intersection(node.inputs) else ())
    used = dict.fromkeys(own for node in nodes if node.outputs[0] in varying for own in node.inputs)
    fixed = {
        own: pytensor.shared(np.zeros([size or 1 for size in own.type.shape]), shape=own.type.shape)
        for own in used
        if own not in varying and own.owner and isinstance(own.owner.op, Elemwise) and own.dtype == "float64"
    }
    updates = [(variable, own) for own, variable in fixed.items()]
    return graph_replace(logp, fixed), pytensor.function([], [], UNCOMPILED, updates=updates)
