"""The ring model against the matrix exponential of its generator."""

import numpy as np
import pytest
from scipy.linalg import expm

from scbinfer.theory import ring

BIASES = np.array([1e-6, 0.02, 0.3, 0.5 - 1e-12, 0.5, 0.6, 0.72, 0.78, 0.85, 0.92, 0.99, 0.9999, 1 - 1e-12])
STEPS = np.array([0, 1e-9, 1e-3, 0.3, 1, 3, 6, 10, 14, 18, 23, 30, 45, 70, 120])


def by_expm(n, steps, bias):
    gains, losses = np.full(n - 1, 2 * bias), np.append(np.full(n - 2, 2 * (1 - bias)), 0)
    generator = np.diag(gains, 1) + np.diag(losses, -1) - np.diag(np.append(np.full(n - 1, 2.0), 0))
    chances = expm(generator * steps)[0]
    return chances / chances.sum()


@pytest.mark.parametrize("n", [2, 3, 7, 16, 30])
def test_sizes_match_the_matrix_exponential(n):
    expected = [[by_expm(n, steps, bias) for steps in STEPS] for bias in BIASES]
    together = ring.size_chances(n, STEPS, BIASES[:, None])
    singly = [[ring.size_chances(n, steps, bias) for steps in STEPS] for bias in BIASES]
    for found in (together, np.array(singly)):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
        assert (found >= 0).all()


def test_a_large_array_gives_what_its_lines_do():
    rng = np.random.default_rng(0)
    steps, bias = rng.uniform(0, 20, (300, 5)), rng.uniform(0.5, 1, (300, 1))
    expected = [ring.size_chances(30, *line) for line in zip(steps, bias, strict=True)]
    np.testing.assert_allclose(ring.size_chances(30, steps, bias), expected, rtol=0, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [2, 7, 30])
@pytest.mark.parametrize("bias", [1e-300, 1e-9, 0.2, 0.5, 0.9, 1 - 1e-16])
def test_a_clone_starts_as_one_cell_and_if_it_lasts_has_them_all(n, bias):
    found = ring.size_chances(n, [0, 1e6, 1e300, np.inf], bias)
    np.testing.assert_allclose(found, np.eye(n)[[0, -1, -1, -1]], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("steps", "bias"),
    [((), ()), ((4,), ()), ((), (3,)), ((3, 4), (3, 1)), ((3, 4), (4,)), ((2, 3, 4), (3, 1))],
)
def test_steps_and_bias_broadcast(steps, bias):
    rng = np.random.default_rng(0)
    steps, bias = rng.uniform(0, 5, steps), rng.uniform(0.3, 0.99, bias)
    expected = np.vectorize(by_expm, signature="(),(),()->(n)")(20, steps, bias)
    np.testing.assert_allclose(ring.size_chances(20, steps, bias), expected, rtol=0, atol=1e-8, strict=True)


@pytest.mark.parametrize("n", [2, 5, 30])
def test_takeover_is_the_gamblers_ruin(n):
    expected = [1 / np.sum(((1 - bias) / bias) ** np.arange(n)) for bias in BIASES]
    np.testing.assert_allclose(ring.takeover(n, BIASES), expected, rtol=1e-10)
    assert ring.takeover(n, 0.5) == pytest.approx(1 / n)
