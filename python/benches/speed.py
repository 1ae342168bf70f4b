"""Measures what Python costs, for docs/performance.md. Use an idle machine.

python python/benches/speed.py
"""

import statistics
import tempfile
import time
import warnings
from pathlib import Path

import sidelink
from sidelink import _config, _native, _own, _progress, _run

REPEATS = 5
MOST_RATIO = 1.3
MOST_SELECTOR_RATIO = 1.5
LEAST_STEPS_PER_S = 1000

BUSY_ROAD = """
duration_s = 30
allocators = ["nothing"]
mobility = { length_m = 5000, density_per_km = 100 }
"""
SMALL_ROAD = """
duration_s = 10
mobility = { length_m = 1000, density_per_km = 20 }
allocation.period_ms = 100
"""


def nothing(problem: sidelink.Problem) -> list[None]:
    return [None] * problem.vehicles


def run_s(period_ms: int, kind: str) -> float:
    """The time of the simulation alone: the charts would hide the difference."""
    config = _config.read(BUSY_ROAD, {"allocation.period_ms": period_ms})
    with tempfile.TemporaryDirectory() as folder:
        # The kind `idle` is the same allocator in Rust.
        job = _native.Job(config, Path(folder), [("nothing", kind, None)], 1, False)
        _run.serve(job, _own.by_name(allocators={"nothing": nothing}), _progress.Progress(False))
        results = sidelink.load(folder)
    assert results.summary.vehicles[0] == 500 and results.summary.received[0] == 0
    return float(results.timing.wall_s[0])


def selecting_s(scheme: str, defers: bool) -> float:
    """The same for mode 4 or 2, built in or with a selector that defers to the standard."""
    changes = {"allocators": [scheme], "grid.technology": "lte" if scheme == "mode4" else "nr"}
    changes |= {f"allocation.{scheme}.selector": "defer"} if defers else {}
    selectors = {"defer": lambda selection: selection.standard()} if defers else {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", sidelink.Note)
        results = sidelink.run(
            BUSY_ROAD, folder, set=changes, selectors=selectors, threads=1, progress=False
        )
    return float(results.timing.wall_s[0])


def steps_per_s() -> tuple[float, float]:
    """By the clock, and by processor time. With random actions, and with the time of `reset`."""
    env, steps = sidelink.Env(SMALL_ROAD), 0
    start_s, used_s = time.perf_counter(), time.process_time()
    for seed in range(20):
        observation, _ = env.reset(seed=seed)
        assert observation["present"].sum() == 20
        is_over = False
        while not is_over:
            _, _, _, is_over, _ = env.step(env.action_space.sample())
            steps += 1
    return steps / (time.perf_counter() - start_s), steps / (time.process_time() - used_s)


def medians(pairs_s: list[tuple[float, float]]) -> tuple[float, float, float]:
    """The medians of Python's times, of Rust's, and of their ratios."""
    python_s, rust_s = (statistics.median(times_s) for times_s in zip(*pairs_s))
    return python_s, rust_s, statistics.median(python / rust for python, rust in pairs_s)


def main() -> None:
    is_met = True
    for period_ms in 500, 100:
        pairs = [(run_s(period_ms, "allocator"), run_s(period_ms, "idle")) for _ in range(REPEATS)]
        python_s, rust_s, ratio = medians(pairs)
        is_met &= ratio <= MOST_RATIO
        print(
            f"500 vehicles, an allocation every {period_ms} ms: Python {python_s:.3f} s, "
            f"Rust {rust_s:.3f} s, ratio {ratio:.2f} (target: at most {MOST_RATIO})"
        )
    for scheme in "mode4", "mode2":
        pairs = [(selecting_s(scheme, True), selecting_s(scheme, False)) for _ in range(REPEATS)]
        python_s, rust_s, ratio = medians(pairs)
        is_met &= ratio <= MOST_SELECTOR_RATIO
        print(
            f"500 vehicles, {scheme} with a selector that defers: Python {python_s:.3f} s, "
            f"built in {rust_s:.3f} s, ratio {ratio:.2f} (target: at most {MOST_SELECTOR_RATIO})"
        )
    rate, processor_rate = map(statistics.median, zip(*(steps_per_s() for _ in range(REPEATS))))
    print(
        f"Env, 20 vehicles: {rate:.0f} steps a second (target: at least {LEAST_STEPS_PER_S}), and "
        f"{processor_rate:.0f} in a second of processor time"
    )
    if not is_met or rate < LEAST_STEPS_PER_S:
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
