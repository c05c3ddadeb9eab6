"""A fit's draws and findings as an ArviZ object."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from scbinfer.inference.draws import Draws
from scbinfer.measurements.datasets import of_draws
from scbinfer.measurements.measurement import Findings, Measurement, Values
from scbinfer.measurements.priors import Prior, draw
from scbinfer.organs.analysis import Analysis
from scbinfer.theory.ancestry import effective_ratio
from scbinfer.theory.shapes import stem_cell_number

_PRIOR_DRAWS = 4000
_SAMPLE = ("chain", "draw")


def inference_data(
    draws: Draws, findings: Mapping[Measurement, Findings], rng: np.random.Generator
) -> xr.DataTree:
    analysis, parts = draws.analysis, defaultdict(list)
    for measurement, own in findings.items():
        groups = dict(own.groups)
        if measurement.fitted and "log_likelihood" not in groups:
            view = draws.views[measurement]
            name = "statistics" if measurement.simulated else view.term.law(view.values).name
            scored = view.each(lambda term, values: term.pointwise(values))
            groups["log_likelihood"] = of_draws(name, scored, view.term.dimension)
        for group, dataset in groups.items():
            names = {*map(str, dataset.variables), *map(str, dataset.dims)} - {*_SAMPLE}
            prefix = analysis.prefixes[measurement]
            parts[group].append(dataset.rename({name: prefix + name for name in names if prefix}))
    priors = {name: own.prior for name, own in analysis.parameters.items()}
    values = {name: draws.shaped(draws.named[name]) for name in priors}
    counted = {name: draws.shaped(draws.settings[name]) for name in analysis.counted}
    prior = {name: draw(own, (1, _PRIOR_DRAWS), rng) for name, own in priors.items()}
    prior_counted = {name: rng.choice(analysis.candidates[name], (1, _PRIOR_DRAWS)) for name in counted}
    log_prior = {
        name: own.log_density(values[name]) for name, own in priors.items() if isinstance(own, Prior)
    }
    tree = xr.DataTree.from_dict(
        {
            "posterior": _with_animals(
                _as_dataset(counted | _with_derived(values, analysis, rng), analysis), draws
            ),
            "prior": _as_dataset(prior_counted | _with_derived(prior, analysis, rng), analysis),
            "log_prior": _as_dataset(log_prior, analysis),
            "sample_stats": _statistics(draws),
            **{
                group: own[0] if len(own) == 1 else xr.merge(own, join="exact", compat="no_conflicts")
                for group, own in parts.items()
            },
        }
    )
    tree.attrs["source"] = "synthetic data" if analysis.synthetic else analysis.credit(analysis.fitted[0])[0]
    return tree


def _statistics(draws: Draws) -> xr.Dataset:
    """NUTS works at the posterior itself: its beta is 1, and it has no stages."""
    posterior = draws.posterior
    by_chain = {"log_marginal_likelihood": posterior.log_evidences, "beta": np.ones(draws.shape[0])}
    by_chain |= {name: posterior.averaged(name) for name in ("accept_rate", "stages")}
    return xr.Dataset(
        {name: ("chain", own) for name, own in by_chain.items()}
        | {"diverging": (_SAMPLE, draws.shaped(draws.diverging))},
        {name: np.arange(size) for name, size in zip(_SAMPLE, draws.shape, strict=True)},
    )


def _as_dataset(values: Values, analysis: Analysis) -> xr.Dataset:
    """The mutants' effects of each name become one variable."""
    shape = next(iter(values.values())).shape
    coords = {name: np.arange(size) for name, size in zip(_SAMPLE, shape, strict=True)}
    dataset = xr.Dataset({name: (_SAMPLE, own) for name, own in values.items() if "[" not in name}, coords)
    for effect in analysis.effect_parameters:
        if each := [own for name, own in values.items() if name.startswith(f"{effect}[")]:
            dataset[effect] = (*_SAMPLE, "mutant"), np.stack(each, axis=-1)
            dataset.coords["mutant"] = list(analysis.effects)
    return dataset


def _with_animals(posterior: xr.Dataset, draws: Draws) -> xr.Dataset:
    analysis = draws.analysis
    if not (views := {own: draws.views[own].values for own in analysis.fitted if own.hierarchical}):
        return posterior
    for name in analysis.animal_rates:
        rates = np.hstack([own[name][:, None] * np.exp(own[f"{name}_offset"]) for own in views.values()])
        posterior[f"animal_{name}"] = (*_SAMPLE, "animal"), draws.shaped(rates)
    return posterior.assign_coords(animal=[name for own in views for name in analysis.animal_names(own)])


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
