"""Random hard posteriors against quadrature: how many does a fit get wrong in silence?

``python benchmarks/sweep.py [problems]`` prints the table of docs/validation.md. The problems and their
answers come from tests/quadrature.py, which shares no code with the package. All data are synthetic.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parent.parent / "tests"))
quadrature = import_module("quadrature")
prior = quadrature.prior


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def law(rng: np.random.Generator, belief: tuple, **options):
    clones, ratio = int(between(rng, 2, 1e6)), between(rng, 0.5, 20)
    amplitude = rng.choice([rng.uniform(0.1, 1), 1])
    return quadrature.law_problem(rng, "gaussian", ratio, clones, belief, amplitude, **options)


def broad(rng: np.random.Generator) -> tuple:
    return prior("LogNormal", mu=rng.normal(0.7, 1), sigma=rng.uniform(0.7, 2))


def ring(rng: np.random.Generator):
    size = int(rng.integers(4, 16))
    sizes = sorted({size, *rng.integers(2, 25, 4).tolist()})
    times = quadrature.TIMES[: rng.integers(1, 6)]
    rate, belief = size**2 / between(rng, 80, 600), prior("LogNormal", mu=-1, sigma=1.5)
    return quadrature.ring_problem(rng, size, sizes, rate, int(between(rng, 5, 3000)), belief, times)


def mice(rng: np.random.Generator):
    size, belief = int(rng.integers(4, 14)), prior("LogNormal", mu=-1, sigma=1.5)
    world = rng.choice([0, rng.uniform(0.1, 0.8)]), int(between(rng, 3, 40)), int(between(rng, 5, 1000))
    return quadrature.mice_problem(
        rng, size, [size, size + 1], size**2 / between(rng, 120, 400), *world, belief
    )


FAMILIES = {
    "2 to a million clones": lambda rng: law(rng, broad(rng)),
    "a tight prior far from the data": lambda rng: law(
        rng, prior("LogNormal", mu=rng.normal(0.7, 1), sigma=between(rng, 0.01, 0.2))
    ),
    "mass on a bound": lambda rng: law(
        rng, prior("Uniform", lower=rng.uniform(1, 3), upper=rng.uniform(3.5, 6))
    ),
    "a ridge": lambda rng: law(rng, broad(rng), rows=(2, 3)),
    "two modes": lambda rng: quadrature.two_modes(rng, rng.uniform(0.2, 0.25)),
    "a list of N": ring,
    "3 to 40 mice": mice,
}


def main(count: int = 105) -> None:
    tally: defaultdict[str, Counter[str]] = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            name = list(FAMILIES)[seed % len(FAMILIES)]
            problem = FAMILIES[name](np.random.default_rng(seed))
            fit = problem.fit(Path(folder), draws=1000, seed=seed)
            faults, warned = problem.faults(fit), any(own["code"] == "not_converged" for own in fit.warnings)
            tally[name][f"{'wrong' if faults else 'right'}, {'warned' if warned else 'silent'}"] += 1
            if faults or warned:
                print(f"seed {seed}, {name}, warned: {warned}: {faults}", file=sys.stderr, flush=True)
    columns = ["right, silent", "right, warned", "wrong, warned", "wrong, silent"]
    print(f"| problems | {' | '.join(columns)} |\n{'|---' * 5}|")
    for name, own in (*tally.items(), ("all", sum(tally.values(), Counter()))):
        print(f"| {name} | {' | '.join(str(own[column]) for column in columns)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
