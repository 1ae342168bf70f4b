#!/usr/bin/env python3
"""Time a live run against SUMO alone plus the replay of its trace: 1,000 vehicles at 10 Hz.

    pip install eclipse-sumo
    python3 benches/live_sumo.py target/release/sidelink

The times are CPU seconds, SUMO's included, with sidelink on one thread and no report.
"""

import os
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

VEHICLES = 1000
START_S, DURATION_S = 5, 20
CONFIG = f"""duration_s = {DURATION_S}
allocators = ["mode4"]
class = [{{ period_ms = 100 }}]
mobility.start_s = {START_S}
"""
SCENARIO = """<configuration><net-file value="net.xml"/><route-files value="trips.xml"/>
<step-length value="0.1"/></configuration>"""


def cpu_s(folder: Path, program: str, arguments: str) -> float:
    before = os.times()
    subprocess.run([program, *arguments.split()], cwd=folder, check=True, capture_output=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def write_scenario(folder: Path) -> None:
    grid = "--grid --grid.number 8 --grid.length 300 --default.lanenumber 2 -o net.xml"
    cpu_s(folder, "netgenerate", grid)
    edges = re.findall(r'<edge id="([^:"][^"]*)"', (folder / "net.xml").read_text())
    draws = random.Random(1)
    trips = "".join(
        f'<trip id="{number}" depart="{4 * number / VEHICLES:.3f}" from="{draws.choice(edges)}" '
        f'to="{draws.choice(edges)}" departPos="random_free" departLane="best"/>\n'
        for number in range(VEHICLES)
    )
    (folder / "trips.xml").write_text(f"<routes>{trips}</routes>")
    (folder / "town.sumocfg").write_text(SCENARIO)
    (folder / "live.toml").write_text(CONFIG + 'mobility.sumo = "town.sumocfg"\n')
    (folder / "replay.toml").write_text(CONFIG + 'mobility.path = "trace.xml"\n')


def main() -> None:
    sidelink = str(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_scenario(folder)
        sumo = f"-c town.sumocfg --seed 1 --no-step-log --end {START_S + DURATION_S + 0.1}"
        alone_s = cpu_s(folder, "sumo", sumo)
        tracing_s = cpu_s(folder, "sumo", f"{sumo} --fcd-output trace.xml")
        options = "--threads 1 --shard 0/1 --allow-external"
        replay_s = cpu_s(folder, sidelink, f"run replay.toml {options}")
        live_s = cpu_s(folder, sidelink, f"run live.toml {options}")
    print(f"SUMO {alone_s:.2f} s, or {tracing_s:.2f} s with its trace; replay {replay_s:.2f} s")
    ratios = [live_s / (sumo_s + replay_s) for sumo_s in (tracing_s, alone_s)]
    print(f"live {live_s:.2f} s: {ratios[0]:.2f} times SUMO with its trace and the replay")
    print(f"or {ratios[1]:.2f} times, if SUMO writes no trace")


if __name__ == "__main__":
    main()
