"""Bayesian inference of the competition for a stem-cell niche, in the stochastic conveyor belt model."""

from importlib import import_module
from typing import Any

from scbinfer.errors import InputError
from scbinfer.system.files import lend_a_home as _lend_a_home

__version__ = "0.3.0"

_lend_a_home()

# Loaded on first use, so that importing the package does not wait for PyMC or numba.
_HOMES = {
    "read": "reading.tidy",
    "fit": "inference.fitting",
    "fit_groups": "inference.fitting",
    "build_model": "inference.fitting",
    "Fit": "inference.result",
    "load": "inference.result",
    "compare": "studies.comparison",
    "synthetic_data": "studies.synthetic",
    "calibrate": "studies.calibration",
    "design": "studies.planning",
    "plot_ppc": "report.predictive",
    "plot": "report.output",
    "write_report": "report.output",
    "Lattice": "simulation.lattice",
    "simulate": "simulation.experiments",
    "survival": "simulation.experiments",
    "clone_sizes": "simulation.experiments",
    "dispersion": "simulation.experiments",
    "fixation": "theory.ancestry",
    "effective_ratio": "theory.ancestry",
    "prevalence": "theory.prevalence",
    "drift": "theory.shapes",
    "gaussian_survival": "theory.shapes",
    "stem_cell_number": "theory.shapes",
}
__all__ = ["InputError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scbinfer' has no attribute {name!r}")
    return getattr(import_module(f"scbinfer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
