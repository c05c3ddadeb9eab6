"""Synthetic mammary tips under a microscope that shares no code with the package's own."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import scbinfer as scb


def tips(ratio, view, clones=100, seed=0, *, scale=1, detection=1, jitter=0.15, pairs=0, width=31, time=20):
    """Cell positions, in stated diameters. A share `pairs` of the clones are two clones of one tissue."""
    rng = np.random.default_rng(seed)
    lattice = scb.Lattice(20, width, lateral_swaps=True)
    tissues = scb.simulate(lattice, ratio, [time], clones, seed).to_numpy()[:, 0]
    founders = [np.unique(tissue) for tissue in tissues]
    every = [(number, founder) for number, own in enumerate(founders) for founder in own]
    found = []
    for number, founder in rng.permutation(every):
        others = np.setdiff1d(founders[number], founder)
        labelled = [founder, rng.choice(others)] if len(others) and rng.random() < pairs else [founder]
        row, column = np.nonzero(np.isin(tissues[number], labelled))
        points = rolled(row, column, width, rng) if view != "flat" else unrolled(row, column, width)
        points = points[rng.random(len(points)) < detection, : 3 if view == "3d" else 2]
        if len(points) > 1:
            points = scale * rng.normal(points, jitter)
            found.append(turned(points, rng).assign(clone=len(found)))
        if len(found) == clones:
            break
    return pd.concat(found, ignore_index=True).assign(synthetic=True)


def rolled(row, column, width, rng):
    around = width / (2 * np.pi) * np.exp(2j * np.pi * (column / width + rng.random()))
    return np.column_stack([row, around.real, around.imag])


def unrolled(row, column, width):
    """Cut open where the cells' nearest mates stay nearest, and among such cuts at the widest gap."""

    def cost(cut):
        points = (column - cut) % width + 1j * row
        distances = abs(points[:, None] - points) + 1e3 * np.eye(len(points))
        return distances.min(axis=1).sum().round(4), points.real.max()

    return np.column_stack([(column - min(np.unique(column), key=cost)) % width, row])


def turned(points, rng):
    if points.shape[1] == 3:
        return pd.DataFrame(Rotation.random(rng=rng).apply(points) + 50, columns=["x", "y", "z"])
    plane = (points @ [1, 1j]) * np.exp(2j * np.pi * rng.random())
    return pd.DataFrame({"x": plane.real + 50, "y": plane.imag + 50})
