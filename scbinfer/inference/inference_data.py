"""A fit's draws and findings as an ArviZ object."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from scbinfer.inference.analysis import Analysis
from scbinfer.inference.animals import Herd
from scbinfer.inference.draws import Draws
from scbinfer.measurements.datasets import of_draws
from scbinfer.measurements.measurement import Findings, Measurement
from scbinfer.priors import draw
from scbinfer.theory.ancestry import effective_ratio
from scbinfer.theory.shapes import stem_cell_number

_PRIOR_DRAWS = 4000
_SAMPLE = ("chain", "draw")


def inference_data(
    draws: Draws,
    findings: Mapping[Measurement, Findings],
    statistics: dict[str, NDArray],
    rng: np.random.Generator,
) -> xr.DataTree:
    model, analysis = draws.model, draws.model.analysis
    parts = defaultdict(list)
    for measurement, own in findings.items():
        groups = dict(own.groups)
        if measurement.fitted and "log_likelihood" not in groups:
            view = draws.views[measurement]
            name, dimension, _ = (view.term.term if isinstance(view.term, Herd) else view.term).outcome()
            scored = view.each(lambda term, values: term.weight * term.pointwise(values))
            groups["log_likelihood"] = of_draws(name, scored, dimension)
        for group, dataset in groups.items():
            names = {*map(str, dataset.variables), *map(str, dataset.dims)} - {*_SAMPLE}
            prefix = analysis.prefixes[measurement]
            parts[group].append(dataset.rename({name: prefix + name for name in names if prefix}))
    values = {name: draws.shaped(own) for name, own in draws.values.items()}
    counted = {name: draws.shaped(draws.settings[name]) for name in analysis.counted}
    prior = {name: draw(own, (1, _PRIOR_DRAWS), rng) for name, own in model.priors.items()}
    prior_counted = {name: rng.choice(analysis.candidates[name], (1, _PRIOR_DRAWS)) for name in counted}
    tree = xr.DataTree.from_dict(
        {
            "posterior": _with_animals(
                _as_dataset(counted | _with_derived(values, analysis, rng), analysis), draws
            ),
            "prior": _as_dataset(prior_counted | _with_derived(prior, analysis, rng), analysis),
            "log_prior": _as_dataset(
                {name: own.log_density(values[name]) for name, own in model.free.items()}, analysis
            ),
            "sample_stats": xr.Dataset(
                {name: ("chain", own) for name, own in statistics.items()},
                {"chain": np.arange(draws.shape[0])},
            ),
            **{
                group: own[0] if len(own) == 1 else xr.merge(own, join="exact", compat="no_conflicts")
                for group, own in parts.items()
            },
        }
    )
    tree.attrs["source"] = "synthetic data" if analysis.synthetic else analysis.credit(analysis.fitted[0])[0]
    return tree


def _as_dataset(values: dict[str, NDArray], analysis: Analysis) -> xr.Dataset:
    """The mutants' effects become one variable."""
    effects = [values.pop(name) for name in analysis.effects.values() if name in values]
    shape = (effects or list(values.values()))[0].shape
    coords = {name: np.arange(size) for name, size in zip(_SAMPLE, shape, strict=True)}
    dataset = xr.Dataset({name: (_SAMPLE, own) for name, own in values.items()}, coords)
    if not effects:
        return dataset
    stacked = {analysis.effect[0]: ((*_SAMPLE, "mutant"), np.stack(effects, axis=-1))}
    return dataset.assign(stacked).assign_coords(mutant=list(analysis.effects))


def _with_animals(posterior: xr.Dataset, draws: Draws) -> xr.Dataset:
    analysis = draws.model.analysis
    herds = {own: rates for own in analysis.fitted if (rates := draws.views[own].animal_rates())}
    for name in analysis.free_rates if herds else ():
        posterior[f"animal_{name}"] = (
            (*_SAMPLE, "animal"),
            np.concatenate([own[name] for own in herds.values()], axis=-1),
        )
    return (
        posterior.assign_coords(animal=[name for own in herds for name in analysis.animal_names(own)])
        if herds
        else posterior
    )


def _with_derived(
    values: dict[str, NDArray], analysis: Analysis, rng: np.random.Generator
) -> dict[str, NDArray]:
    """With k_r and each population's number of stem cells, in the order in which they are reported."""
    if (ratio := values.get("ratio")) is None:
        return dict(values)
    organ, reported, noise = analysis.organ, {"ratio": ratio}, ratio
    if analysis.reports_k_d:
        reported |= {"k_d": values["k_d"], "k_r": values["k_d"] * ratio}
    if organ.lattice[0].dispersal_range and any(own.on_lattice for own in analysis.fitted):
        nodes = np.quantile(ratio, np.linspace(0, 1, 200))
        noise = np.interp(ratio, nodes, effective_ratio(organ.lattice[0], nodes))
    for name, cells in organ.stem_cells.items():
        radius = None if cells.radius is None else draw(cells.radius, ratio.shape, rng)
        reported[name] = stem_cell_number(noise, cells.shape, radius, draw(cells.density, ratio.shape, rng))
    return reported | {name: own for name, own in values.items() if name not in ("ratio", "k_d")}
