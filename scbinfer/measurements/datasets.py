"""Arrays and tables as the groups of an ArviZ object."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray


def of_draws(name: str, values: NDArray, dimension: str) -> xr.Dataset:
    dims = ("chain", "draw", dimension)
    coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=True)}
    return xr.Dataset({name: (dims, values)}, coords)


def of_table(table: pd.DataFrame, dimension: str) -> xr.Dataset:
    columns = {name: (dimension, column.to_numpy()) for name, column in table.items()}
    return xr.Dataset(columns, {dimension: np.arange(len(table))})


def of_points(
    points: pd.DataFrame, outcome: str, dimension: str, replicated: NDArray, fitted: bool
) -> dict[str, xr.Dataset]:
    """The data and their replicates. ArviZ keeps those that were not fitted in groups of their own."""
    predicted = of_draws(outcome, replicated, dimension)
    if not fitted:
        return {"predictions": predicted, "predictions_constant_data": of_table(points, dimension)}
    return {
        "posterior_predictive": predicted,
        "observed_data": of_table(points[[outcome]], dimension),
        "constant_data": of_table(points.drop(columns=outcome), dimension),
    }
