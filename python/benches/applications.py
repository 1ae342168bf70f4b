"""Measures what a batched application costs against plain broadcast. Use an idle machine.

python python/benches/applications.py
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import sidelink

CONFIG = Path(__file__).parents[2] / "benches/application.toml"
REPEATS = 3
MOST_RATIO = 5.0


class Counter:
    """Sends a beacon from each station in each step, and counts what each receives."""

    def batch(self, stations: sidelink.Stations, receptions: sidelink.Receptions) -> None:
        counts = np.bincount(receptions.receivers, minlength=len(stations.ids))
        stations.send(stations.ids, counts)
        stations.measure("heard", counts)
        stations.measure("told", receptions.payloads.sum())


def run_s(keys: dict[str, Any]) -> float:
    """The time of the simulation alone: the charts would hide the difference."""
    with tempfile.TemporaryDirectory() as folder:
        own = {"counter": Counter}
        results = sidelink.run(
            CONFIG, folder, set=keys, applications=own, threads=1, progress=False
        )
    return float(results.timing.wall_s[0])


def main() -> None:
    warnings.simplefilter("ignore", sidelink.Note)
    is_met = True
    for allocator in "min-interference", "mode4", "csma":
        reacting = {"allocators": [allocator]}
        plain = {**reacting, "application": [], "class.traffic": "periodic"}
        python_s, plain_s = map(
            min, zip(*((run_s(reacting), run_s(plain)) for _ in range(REPEATS)))
        )
        is_met &= python_s <= MOST_RATIO * plain_s
        print(
            f"1,000 vehicles at 10 Hz, {allocator}: batched {python_s:.2f} s, plain {plain_s:.2f} s, "
            f"ratio {python_s / plain_s:.2f} (target: at most {MOST_RATIO})"
        )
    if not is_met:
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
