#!/usr/bin/env python3
"""Draw allocation problems of each kind, to try a solver on ones that it was not tuned to.

    pip install numpy
    make_problems.py FOLDER --seed 1

Writes KIND.jsonl for the kinds in tests/problems, and for `odd`: random overlaps of clusters,
on two to seven subchannels, of which many are infeasible.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

SUBCHANNEL_MHZ = 1.26
EPSILON_MBPS = 1.6
CLASSES_MBPS = [3, 6, 9, 12]

Problem = dict[str, Any]


def faded(
    rng: Generator,
    clusters: list[list[int]],
    grid: tuple[int, int],
    sinr_db: tuple[float, float],
    demand_mbps: list[int] | None = None,
) -> Problem:
    """`grid` is subframes and subchannels, and `sinr_db` a mean and a standard deviation."""
    vehicles = 1 + max(map(max, clusters))
    sinr = 10 ** (rng.normal(*sinr_db, size=(vehicles, grid[0] * grid[1])) / 10)
    return {
        "subframes": grid[0],
        "subchannels": grid[1],
        "epsilon_mbps": EPSILON_MBPS,
        "demand_mbps": demand_mbps or rng.choice(CLASSES_MBPS, vehicles).tolist(),
        "clusters": clusters,
        "capacity_mbps": np.round(SUBCHANNEL_MHZ * np.log2(1 + sinr), 2).tolist(),
    }


def intersection(rng: Generator, mean_db: float) -> Problem:
    """The paper's topology: three clusters that share eight vehicles, and one apart."""
    arms = [[*range(8), *range(first, first + 8)] for first in (8, 16, 24)]
    demand_mbps = rng.permutation(CLASSES_MBPS * 10).tolist()
    return faded(rng, [*arms, [*range(32, 40)]], (16, 3), (mean_db, 8), demand_mbps)


def wide(rng: Generator) -> Problem:
    ring = [[(first + place) % 21 for place in range(10)] for first in (0, 7, 14)]
    return faded(rng, ring, (10, 7), (8, 5))


def chain(rng: Generator) -> Problem:
    clusters, first = [], 0
    for _ in range(rng.integers(5, 9)):
        end = first + int(rng.integers(10, 17))
        clusters.append([*range(first, end)])
        first = end - int(rng.integers(3, 7))
    return faded(rng, clusters, (16, 4), (13, 7))


def odd(rng: Generator) -> Problem:
    subframes, subchannels = int(rng.integers(4, 10)), int(rng.integers(2, 8))
    vehicles = int(subframes * rng.uniform(1.5, 3))
    sizes = rng.integers(subframes // 2, subframes + 1, size=rng.integers(3, 8))
    clusters = [sorted(rng.choice(vehicles, size, replace=False).tolist()) for size in sizes]
    return faded(rng, clusters, (subframes, subchannels), (rng.uniform(14, 22) - subchannels, 7))


# How to draw each kind, and how many.
KINDS: dict[str, tuple[Callable[[Generator], Problem], int]] = {
    "paper": (lambda rng: intersection(rng, 16), 40),
    "tight": (lambda rng: intersection(rng, 12), 20),
    "wide": (wide, 6),
    "chain": (chain, 6),
    "odd": (odd, 40),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--times", type=int, default=1, help="draw this many times as many")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for place, (kind, (draw, count)) in enumerate(KINDS.items()):
        rng = np.random.default_rng([args.seed, place])
        with (args.folder / f"{kind}.jsonl").open("w", encoding="utf-8") as out:
            for index in range(count * args.times):
                print(json.dumps({"id": f"{kind}-{index:03}"} | draw(rng)), file=out)


if __name__ == "__main__":
    main()
