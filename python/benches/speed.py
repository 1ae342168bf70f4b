"""Measures what Python costs, against the two targets of docs/python.md. Use an idle machine.

python python/benches/speed.py
"""

import statistics
import tempfile
import time
from pathlib import Path

import sidelink
from sidelink import _config, _native, _own, _progress, _run

REPEATS = 5
MOST_RATIO = 1.3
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
        _run.serve(job, _own.by_name({"nothing": nothing}, None), _progress.Progress(False))
        results = sidelink.load(folder)
    assert results.summary.vehicles[0] == 500 and results.summary.received[0] == 0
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


def main() -> None:
    is_met = True
    for period_ms in 500, 100:
        pairs = [(run_s(period_ms, "allocator"), run_s(period_ms, "idle")) for _ in range(REPEATS)]
        python_s, rust_s = (statistics.median(times_s) for times_s in zip(*pairs))
        ratio = statistics.median(python_s / rust_s for python_s, rust_s in pairs)
        is_met &= ratio <= MOST_RATIO
        print(
            f"500 vehicles, an allocation every {period_ms} ms: Python {python_s:.3f} s, "
            f"Rust {rust_s:.3f} s, ratio {ratio:.2f} (target: at most {MOST_RATIO})"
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
