#!/usr/bin/env python3
"""Make junction.fcd.xml.gz: a minute of traffic at a signalled crossing, with queues.

    pip install eclipse-sumo
    python make-trace.py

A four-lane avenue crosses a four-lane street, each arm 500 m long. The trace starts once the
queues have formed.
"""

import gzip
import re
import subprocess
import tempfile
from pathlib import Path

import sumo  # type: ignore[import-untyped]

ARM_M = 500
BEGIN_S, END_S = 240, 300
# Clockwise. Each arm has its direction, its speed limit in m/s and its vehicles an hour.
ARMS = {
    "north": ((0, 1), 13.9, 900),
    "east": ((1, 0), 19.4, 1300),
    "south": ((0, -1), 13.9, 900),
    "west": ((-1, 0), 19.4, 1300),
}
# By how many arms further clockwise a vehicle leaves: left, straight on, right.
TURN_SHARES = {1: 0.05, 2: 0.8, 3: 0.15}


def write_inputs(folder: Path) -> None:
    nodes = ['<node id="centre" x="0" y="0" type="traffic_light"/>']
    edges, flows = [], []
    names = list(ARMS)
    for index, (arm, ((x, y), speed, hourly)) in enumerate(ARMS.items()):
        nodes.append(f'<node id="{arm}" x="{x * ARM_M}" y="{y * ARM_M}"/>')
        road = f'numLanes="2" speed="{speed}"'
        edges.append(f'<edge id="{arm}-in" from="{arm}" to="centre" {road}/>')
        edges.append(f'<edge id="{arm}-out" from="centre" to="{arm}" {road}/>')
        for turn, share in TURN_SHARES.items():
            goal = names[(index + turn) % len(names)]
            flows.append(
                f'<flow id="{arm}-{goal}" from="{arm}-in" to="{goal}-out" end="{END_S}" '
                f'probability="{hourly * share / 3600:.4f}" departLane="best" departSpeed="max"/>'
            )
    for tag, items in {"nodes": nodes, "edges": edges, "routes": flows}.items():
        (folder / f"{tag}.xml").write_text(f"<{tag}>{''.join(items)}</{tag}>")


def run(folder: Path, command: str) -> None:
    program, *arguments = command.split()
    subprocess.run([Path(sumo.SUMO_HOME, "bin", program), *arguments], cwd=folder, check=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        run(folder, "netconvert -n nodes.xml -e edges.xml --no-turnarounds -o net.xml")
        run(
            folder,
            f"sumo -n net.xml -r routes.xml --seed 1 --step-length 0.5 --end {END_S + 0.5} "
            f"--no-step-log --fcd-output fcd.xml --device.fcd.begin {BEGIN_S} "
            "--fcd-output.attributes x,y,angle,speed",
        )
        trace = (folder / "fcd.xml").read_text()
    # SUMO's opening comment holds the date and this machine's paths.
    trace = re.sub(
        r"<!--.*?-->",
        "<!-- Made with Eclipse SUMO by make-trace.py -->",
        trace,
        flags=re.DOTALL,
    )
    target = Path(__file__).with_name("junction.fcd.xml.gz")
    target.write_bytes(gzip.compress(trace.encode(), mtime=0))


if __name__ == "__main__":
    main()
