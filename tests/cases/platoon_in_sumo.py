"""Drives the platoon of platoon.toml with SUMO's model CC, fed the beacons that a run's logs show.

    python platoon_in_sumo.py LOGS DURATION_S

It prints the greatest spacing error and the root mean square. It needs the package eclipse-sumo.
"""

import csv
import math
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import sumo

sys.path.append(f"{sumo.SUMO_HOME}/tools")
import itertools

import traci

SIZE, LENGTH_M, GAP_M = 8, 4.0, 5.0
SPEED_MPS, SWING_MPS, SWING_HZ = 100 / 3.6, 10 / 3.6, 0.2
STEP_MS, FRAME_MS = 10, 0.35
CRUISE, COOPERATIVE = "1", "2"
ROUTES = f"""<routes>
<vType id="car" carFollowModel="CC" length="{LENGTH_M}" minGap="0" accel="2.5" decel="9" maxSpeed="60"
    emergencyDecel="9" speedFactor="1" speedDev="0" lanesCount="1" tauEngine="0.5" omegaN="0.2" xi="1"
    c1="0.5" kp="1" ccAccel="1.5" ccDecel="1.5" constSpacing="{GAP_M}"/>
<route id="road" edges="road"/>
%s
</routes>"""
VEHICLE = f"""<vehicle id="%d" type="car" route="road" depart="0" departPos="%f"
    departSpeed="{SPEED_MPS}" insertionChecks="none"/>"""


def beacons_by_step(logs: Path) -> dict[int, list[tuple[int, int, int]]]:
    """The sender, the receiver and the step of the birth, by the first step that can use each."""

    def rows(name: str) -> list[dict[str, str]]:
        lines = next(logs.glob(f"*{name}.csv")).read_text().splitlines()
        return [row for row in csv.DictReader(lines) if row["flow"] == "platoon"]

    sent = {(row["vehicle"], row["message"]): row for row in rows("transmissions")}
    beacons = defaultdict(list)
    for row in rows("receptions"):
        if row["outcome"] == "received":
            copy = sent[row["sender"], row["message"]]
            step = math.ceil((float(copy["time_ms"]) + FRAME_MS) / STEP_MS)
            born = int(float(copy["birth_ms"]) / STEP_MS)
            beacons[step].append((int(row["sender"]), int(row["receiver"]), born))
    return beacons


def start_sumo(folder: Path) -> None:
    nodes, edges, routes, network = (folder / f"{name}.xml" for name in ("n", "e", "r", "net"))
    nodes.write_text('<nodes><node id="a" x="0" y="0"/><node id="b" x="9000" y="0"/></nodes>')
    edges.write_text('<edges><edge id="road" from="a" to="b" speed="60"/></edges>')
    cars = (VEHICLE % (car, 200 - car * (LENGTH_M + GAP_M)) for car in range(SIZE))
    routes.write_text(ROUTES % "\n".join(cars))
    convert = [f"{sumo.SUMO_HOME}/bin/netconvert", "-n", nodes, "-e", edges, "-o", network]
    subprocess.run(list(map(str, convert)), check=True, capture_output=True)
    options = ["--step-length", str(STEP_MS / 1e3), "--no-step-log", "--no-warnings"]
    traci.start([f"{sumo.SUMO_HOME}/bin/sumo", "-n", str(network), "-r", str(routes), *options])
    traci.simulationStep()


def give(car: int, key: str, value: object) -> None:
    traci.vehicle.setParameter(str(car), f"carFollowModel.{key}", str(value))


def spacing_errors_m(beacons: dict[int, list[tuple[int, int, int]]], steps: int) -> list[float]:
    for car in range(SIZE):
        traci.vehicle.setSpeedMode(str(car), 0)
        give(car, "ccds", 50)
        give(car, "ccac", COOPERATIVE if car else CRUISE)
    # By step and car: the speed at the step's start, and the acceleration commanded in it.
    speeds_mps = [[SPEED_MPS] * SIZE]
    commands_mps2: list[list[float]] = []
    errors_m: list[float] = []
    for step in range(steps):
        time_s = step * STEP_MS / 1e3
        give(0, "ccds", SPEED_MPS + SWING_MPS * math.sin(math.tau * SWING_HZ * time_s))
        for sender, receiver, born in beacons[step]:
            beacon = f"{speeds_mps[born][sender]}:0:0:0:0:{commands_mps2[born][sender]}:0:0:0"
            if sender == 0:
                give(receiver, "cclsa", beacon)
            if sender == receiver - 1:
                give(receiver, "ccpsa", beacon)
        traci.simulationStep()
        texts = (traci.vehicle.getParameter(str(it), "carFollowModel.ccsa") for it in range(SIZE))
        states = [[float(part) for part in text.split(":")] for text in texts]
        speeds_mps.append([state[0] for state in states])
        commands_mps2.append([state[2] for state in states])
        errors_m += [abs(a[3] - b[3] - LENGTH_M - GAP_M) for a, b in itertools.pairwise(states)]
    return errors_m


def main() -> None:
    beacons, steps = beacons_by_step(Path(sys.argv[1])), int(1e3 * float(sys.argv[2]) / STEP_MS)
    with tempfile.TemporaryDirectory() as folder:
        start_sumo(Path(folder))
        try:
            errors_m = spacing_errors_m(beacons, steps)
        finally:
            traci.close()
    print(max(errors_m), math.sqrt(sum(error_m**2 for error_m in errors_m) / len(errors_m)))


if __name__ == "__main__":
    main()
