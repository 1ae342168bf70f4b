#!/usr/bin/env python3
"""Show that memory stays flat, and time proportional, as a trace grows to 1 GB.

    cargo build --release
    benches/long_trace.py target/release/sidelink

Each trace is simulated from its start to its end, on one thread. Exits with 1 if the long one
takes 200 MB more than the short one, or 1.5 times the processor time for each byte.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

STEP_S = 0.1
# A vehicle enters every 5 steps and stays for 500, so 100 are on the road.
HEADWAY, STAY = 5, 500
Form = Callable[[int], Iterator[str]]


def on_road(step: int) -> range:
    return range(max(0, (step - STAY) // HEADWAY + 1), step // HEADWAY + 1)


def place(vehicle: int, step: int) -> tuple[str, str]:
    return f"{(step - vehicle * HEADWAY) * 3.0:.2f}", f"{vehicle % 3 * 3.2:.2f}"


def xml(steps: int) -> Iterator[str]:
    yield "<fcd-export>\n"
    for step in range(steps):
        yield f'    <timestep time="{step * STEP_S:.2f}">\n'
        for vehicle in on_road(step):
            x, y = place(vehicle, step)
            yield (
                f'        <vehicle id="flow.{vehicle}" x="{x}" y="{y}" angle="90.00" type="car" '
                f'speed="30.00" pos="{x}" lane="road_0" slope="0.00"/>\n'
            )
        yield "    </timestep>\n"
    yield "</fcd-export>\n"


def table_by_vehicle(steps: int) -> Iterator[str]:
    yield "time,id,x,y,speed\n"
    for vehicle in range(steps // HEADWAY):
        for step in range(vehicle * HEADWAY, min(steps, vehicle * HEADWAY + STAY)):
            x, y = place(vehicle, step)
            yield f"{step * STEP_S:.2f},flow.{vehicle},{x},{y},30.00\n"


def ns2(steps: int) -> Iterator[str]:
    for step in range(steps):
        for vehicle in on_road(step):
            x, y = place(vehicle, step)
            node = f"$node_({vehicle})"
            if step == vehicle * HEADWAY:
                yield f"{node} set X_ {x}\n{node} set Y_ {y}\n"
            yield f'$ns_ at {step * STEP_S:.1f} "{node} setdest {x} {y} 30.00"\n'


# With the bytes that a step takes, roughly.
FORMS: dict[str, tuple[Form, int]] = {
    "xml": (xml, 13_000),
    "table": (table_by_vehicle, 3_600),
    "ns2": (ns2, 5_900),
}


def measure(program: Path, form: Form, steps: int) -> tuple[float, float, float]:
    """The trace's size in MB, the run's processor time in s, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        trace, config = Path(name, "trace"), Path(name, "long.toml")
        with trace.open("w") as file:
            file.writelines(form(steps))
        config.write_text(
            f'duration_s = {(steps - 1) * STEP_S:.1f}\nallocators = ["random"]\n'
            '[mobility]\nmodel = "trace"\npath = "trace"\n'
        )
        command = [
            str(program),
            "run",
            str(config),
            "--out",
            f"{name}/out",
            "--threads",
            "1",
        ]
        child = subprocess.Popen([*command, "--quiet"], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"{' '.join(command)} failed")
        return (
            trace.stat().st_size / 1e6,
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss / 1e3,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--megabytes", type=int, default=1000, help="size of the long trace")
    parser.add_argument("--form", choices=FORMS, default="xml")
    arguments = parser.parse_args()
    form, step_bytes = FORMS[arguments.form]
    steps = arguments.megabytes * 10**6 // step_bytes
    tiny, medium, long = (measure(arguments.program, form, steps // n) for n in (100, 10, 1))
    for size_mb, time_s, memory_mb in (tiny, medium, long):
        print(f"{size_mb:6.0f} MB of trace: {time_s:6.1f} s, {memory_mb:4.0f} MB of memory")
    growth_mb = long[2] - tiny[2]
    slowdown = (long[1] / long[0]) / (medium[1] / medium[0])
    print(f"{growth_mb:.0f} MB more memory, and {slowdown:.2f} times the time for each byte")
    sys.exit(growth_mb >= 200 or slowdown >= 1.5)


if __name__ == "__main__":
    main()
