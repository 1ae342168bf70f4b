"""Compares an allocator written with NumPy with the built-in ones.

python numpy_allocator.py [--short] [--out DIR]
"""

import argparse

import numpy as np

import sidelink

CONFIG = """
name = "numpy-allocator"
runs = 5
duration_s = 10
allocators = ["greedy", "min-interference", "mikp", "mode4", "random"]
mobility = { length_m = 2000, density_per_km = 250 }
grid = { subframes = 100, subchannels = 2 }
"""

# Sharing a subframe makes two neighbours miss each other, whereas sharing a resource harms many
# of their receivers. This is the first harm as a share of the second.
HALF_DUPLEX_COST = 0.02


def greedy(problem: sidelink.Problem) -> list[tuple[int, list[int]] | None]:
    """Along the road, each vehicle takes the resources whose users are farthest away."""
    ranges = problem.distances_m / problem.target_range_m
    interference, is_neighbour = 1 / (1 + ranges**4), ranges < 1
    # What each vehicle would pay for each resource, given the grants so far.
    costs = np.zeros((problem.subframes, problem.subchannels, problem.vehicles))
    grants: list[tuple[int, list[int]] | None] = [None] * problem.vehicles
    for vehicle in np.lexsort((problem.positions_m[:, 0], ~problem.fixed)):
        grant = problem.current_grants[vehicle]
        if not problem.fixed[vehicle]:
            width = problem.width[vehicle]
            runs = np.lib.stride_tricks.sliding_window_view(costs[..., vehicle], width, axis=1)
            subframe, first = divmod(int(runs.sum(axis=2).argmin()), runs.shape[1])
            grant = subframe, list(range(first, first + width))
        if grant is not None:
            costs[grant[0]] += HALF_DUPLEX_COST * is_neighbour[vehicle]
            costs[grant[0], grant[1]] += interference[vehicle]
        grants[vehicle] = grant
    return grants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="runs of 2 s")
    parser.add_argument("--out", help="the results' folder")
    arguments = parser.parse_args()
    shortened = {"duration_s": 2} if arguments.short else {}
    results = sidelink.run(CONFIG, arguments.out, set=shortened, allocators={"greedy": greedy})
    summary = results.summary.set_index("allocator").sort_values("prr", ascending=False)
    print(summary[["prr", "prr_ci95"]].round(4))
    print(f"The charts are in {results.folder / 'report.html'}")
    if summary.prr["greedy"] <= summary.prr["random"]:
        raise SystemExit("greedy did not beat random")


if __name__ == "__main__":
    main()
