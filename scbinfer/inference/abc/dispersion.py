"""A dispersion experiment: as many clones as the data have, every surviving clone equally likely."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.inference import outcomes
from scbinfer.inference.abc import bank
from scbinfer.inference.analysis import Analysis
from scbinfer.reading.distances import THRESHOLDS, clone_sums, summaries, weighted
from scbinfer.simulation.dispersion import clone_cells
from scbinfer.simulation.specimens import sample_clones

_MOST_SITES = 1_000_000  # that one node simulates
_MOST_DRAWN = 200  # clones; a larger experiment is one of this size with its scatter shrunk
_PICTURED = 6


class DispersionExperiment:
    @staticmethod
    def bank_for(designs: list[Analysis], reach: dict[str, float]) -> bank.Bank:
        lattice, time = designs[0].organ.lattice, designs[0].organ.dispersion_divisions

        def simulate(ratio: float, tissues: int, seed: np.random.SeedSequence) -> NDArray:
            blocks = clone_cells(lattice, ratio, time, tissues, seed)
            sums = np.concatenate([clone_sums(cells["clone"], cells["distance"]) for cells in blocks])
            if not len(sums):
                raise InputError(f"By k_d T = {time:g} hardly any cell has divided. Check dispersion.time.")
            return sums.astype(np.float32)

        tissues = max(_MOST_SITES // lattice.sites, 1)
        return bank.build(("dispersion", THRESHOLDS), lattice, time, reach["ratio"], tissues, simulate)

    def __init__(self, analysis: Analysis, clones: bank.Bank) -> None:
        assert analysis.organ.dispersion is not None
        self._organ, self._settings, self._bank = analysis.organ, analysis.organ.dispersion, clones
        self._sums = weighted(clones.clones, self._settings.weighting)
        self._sizes = np.diff(clones.starts)
        self._means = np.add.reduceat(self._sums, clones.starts[:-1], dtype=float) / self._sizes[:, None]
        self._error = None if analysis.data else self._settings.error  # of a published mean
        if analysis.data:
            table = analysis.data.table
            sums = clone_sums(table["clone"].to_numpy(), table["distance"].to_numpy())
            self.observed = summaries(weighted(sums, self._settings.weighting).sum(axis=0))
            self._clones = len(sums)
        else:
            self.observed = np.array([self._settings.mean])
            self._clones = self._organ.protocol.clones if self._organ.protocol else 100  # for the figure only

    def simulate(self, ratio: NDArray, k_d: NDArray, rng: np.random.Generator) -> NDArray:
        positions = self._bank.position(ratio)
        if self._error:
            return self._expected(positions)[:, :1] + self._error * rng.standard_normal((len(ratio), 1))
        return self._sample(positions, rng)

    def groups(self, posterior: xr.Dataset, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        shape, ratio = posterior["ratio"].shape, posterior["ratio"].to_numpy().ravel()
        replicated = self._sample(self._bank.position(ratio), rng)
        if self._error:
            replicated[:, :1] = self.simulate(ratio, ratio, rng)
        replicated = replicated.reshape(*shape, -1)
        predictive = outcomes.by_cohort("share_beyond", replicated[..., 1:], "distance")
        predictive["mean_distance"] = ("chain", "draw"), replicated[..., 0]
        observed = xr.Dataset({"mean_distance": self.observed[0]})
        if len(self.observed) > 1:
            observed["share_beyond"] = xr.DataArray(self.observed[1:], {"distance": list(THRESHOLDS)})
        lattice, time = self._organ.lattice, self._organ.dispersion_divisions
        pictured = sample_clones(lattice, float(np.median(ratio)), time, _PICTURED, rng)
        return {
            "posterior_predictive": predictive.assign_coords(distance=list(THRESHOLDS)),
            "observed_data": observed,
            "constant_data": xr.Dataset({"clones": self._clones}),
            "predictions": outcomes.as_dataset(pd.DataFrame(pictured), "cell"),
        }

    def _expected(self, positions: NDArray) -> NDArray:
        node, part = positions.astype(int), positions[:, None] % 1
        return summaries(self._means[node] * (1 - part) + self._means[node + 1] * part)

    def _sample(self, positions: NDArray, rng: np.random.Generator) -> NDArray:
        drawn = min(self._clones, _MOST_DRAWN)
        seed = int(rng.random() * 2**53)
        sample = summaries(bank.draw_totals(self._sums, self._bank.starts, positions, drawn, seed))
        if drawn == self._clones:
            return sample
        # The bank's own noise is added, or a huge experiment would claim more than the bank can tell.
        shrink = np.sqrt(drawn * (1 / self._clones + 1 / self._sizes[positions.astype(int)]))
        expected = self._expected(positions)
        return expected + (sample - expected) * shrink[:, None]
