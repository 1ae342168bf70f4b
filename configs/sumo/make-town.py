#!/usr/bin/env python3
"""Make town.poly.xml.gz and town.fcd.xml.gz: an invented town, and 30 s of its traffic.

    pip install eclipse-sumo shapely
    python make-town.py

Three uneven ring roads and nine spokes surround a market square, so that hardly a street runs
along an axis. Houses line the streets, but for one block, which is a park.
"""

import gzip
import math
import random
import re
import subprocess
import tempfile
from pathlib import Path

import shapely  # type: ignore[import-untyped]
import sumo  # type: ignore[import-untyped]

Point = tuple[float, float]

RING_RADII_M = (130, 300, 480)
SPOKES = 9
# From the middle of a street to the house fronts.
SETBACK_M = 9
BEGIN_S, END_S = 150, 180
TRIPS_PER_S = 2.0
MADE_BY = "<!-- Made with Eclipse SUMO by make-town.py -->"


def lay_out_crossings(rng: random.Random) -> dict[str, Point]:
    crossings = {}
    for ring, radius_m in enumerate(RING_RADII_M):
        for spoke in range(SPOKES):
            angle = 2 * math.pi * (spoke + rng.uniform(-0.15, 0.15)) / SPOKES
            out_m = radius_m + rng.uniform(-25, 25)
            crossings[f"r{ring}s{spoke}"] = (out_m * math.cos(angle), out_m * math.sin(angle))
    return crossings


def list_streets() -> list[tuple[str, str]]:
    rings, spokes = range(len(RING_RADII_M)), range(SPOKES)
    around = [(f"r{r}s{s}", f"r{r}s{(s + 1) % SPOKES}") for r in rings for s in spokes]
    return around + [(f"r{r - 1}s{s}", f"r{r}s{s}") for r in rings[1:] for s in spokes]


def houses_along(start: Point, end: Point, rng: random.Random) -> list[shapely.Polygon]:
    """Plots on the left of a street, some of which will prove to be taken."""
    length_m = math.dist(start, end)
    east, north = ((end[axis] - start[axis]) / length_m for axis in (0, 1))
    houses, along_m = [], float(SETBACK_M)
    while along_m < length_m:
        far_m, back_m = along_m + rng.uniform(12, 28), SETBACK_M + rng.uniform(10, 18)
        corners = [(along_m, SETBACK_M), (far_m, SETBACK_M), (far_m, back_m), (along_m, back_m)]
        placed = [
            (start[0] + a * east - b * north, start[1] + a * north + b * east) for a, b in corners
        ]
        houses.append(shapely.Polygon(placed))
        along_m = far_m + rng.choice((0.5, 0.5, 4, 9))
    return houses


def draw_map(crossings: dict[str, Point], rng: random.Random) -> str:
    streets = [(crossings[a], crossings[b]) for a, b in list_streets()]
    park = shapely.Polygon([crossings[name] for name in ("r1s1", "r2s1", "r2s2", "r1s2")])
    square = shapely.Polygon([crossings[f"r0s{spoke}"] for spoke in range(SPOKES)])
    taken = [shapely.MultiLineString(streets).buffer(SETBACK_M - 1), park, square]
    polygons = [("leisure.park", park), ("building.church", shapely.box(-30, -12, 30, 12))]
    for a, b in streets:
        for house in houses_along(a, b, rng) + houses_along(b, a, rng):
            if not shapely.intersects(house, taken).any():
                taken.append(house)
                polygons.append(("building.yes", house))
    lines = []
    for number, (kind, polygon) in enumerate(polygons):
        shape = " ".join(f"{x:.1f},{y:.1f}" for x, y in polygon.exterior.coords)
        lines.append(f'    <poly id="{number}" type="{kind}" fill="1" shape="{shape}"/>\n')
    return f"{MADE_BY}\n<additional>\n{''.join(lines)}</additional>\n"


def drive(crossings: dict[str, Point], rng: random.Random) -> str:
    ways = [way for a, b in list_streets() for way in ((a, b), (b, a))]
    trips = []
    for number in range(int(END_S * TRIPS_PER_S)):
        origin, goal = ("-".join(way) for way in rng.sample(ways, 2))
        trips.append(
            f'<trip id="{number}" depart="{number / TRIPS_PER_S}" from="{origin}" to="{goal}" '
            'departPos="random_free"/>'
        )
    inputs = {
        "nodes": [f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in crossings.items()],
        "edges": [f'<edge id="{a}-{b}" from="{a}" to="{b}" speed="11.1"/>' for a, b in ways],
        "routes": trips,
    }
    output = f"--fcd-output fcd.xml --device.fcd.begin {BEGIN_S}"
    output += " --fcd-output.attributes x,y,angle,speed"
    commands = [
        "netconvert -n nodes.xml -e edges.xml --offset.disable-normalization -o net.xml",
        f"sumo -n net.xml -r routes.xml --seed 1 --end {END_S + 1} --no-step-log {output}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for tag, items in inputs.items():
            Path(folder, f"{tag}.xml").write_text(f"<{tag}>{''.join(items)}</{tag}>")
        for program, *arguments in map(str.split, commands):
            command = [str(Path(sumo.SUMO_HOME, "bin", program)), *arguments]
            subprocess.run(command, cwd=folder, check=True)
        trace = Path(folder, "fcd.xml").read_text()
    # SUMO's opening comment holds the date and this machine's paths.
    return re.sub(r"<!--.*?-->", MADE_BY, trace, flags=re.DOTALL)


def main() -> None:
    rng = random.Random(1)
    crossings = lay_out_crossings(rng)
    for name, text in {"poly": draw_map(crossings, rng), "fcd": drive(crossings, rng)}.items():
        target = Path(__file__).with_name(f"town.{name}.xml.gz")
        target.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main()
