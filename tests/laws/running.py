"""Writes a case and runs it. A case is a config whose `_tracks`, `_outlines` and `_files` become files."""

import copy
import csv
import json
import os
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

_GIVEN = os.environ.get("SIDELINK", "target/release/sidelink")
BINARY = shutil.which(os.path.abspath(_GIVEN) if os.sep in _GIVEN else _GIVEN)
TIMEOUT_S, MEMORY_BYTES = 120, 2 << 30
LOSSES = ["unserved", "half_duplex", "weak_signal", "hidden_node", "collision"]


class Broken(Exception):
    """A law failed. The first argument is the kind of failure, which shrinking keeps."""


class Refused(Exception):
    """sidelink refused the config with exit status 2, so the case says nothing."""


def require(holds, kind, detail=""):
    if not holds:
        raise Broken(kind, detail)


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def write(case, folder):
    folder.mkdir(parents=True, exist_ok=True)
    lines = [f"{key} = {toml(value)}\n" for key, value in case.items() if key[0] != "_"]
    (folder / "case.toml").write_text("".join(lines))
    for name, text in case.get("_files", {}).items():
        (folder / name).write_text(text + "\n")
    if "_tracks" in case:
        rows = [
            f"{t},{name},{x!r},{y!r}\n"
            for name, track in enumerate(case["_tracks"])
            for t, x, y in track
        ]
        (folder / "trace.csv").write_text("time,id,x,y\n" + "".join(rows))
    if "_outlines" in case:
        shapes = [" ".join(f"{x!r},{y!r}" for x, y in outline) for outline in case["_outlines"]]
        polygons = [f'<poly id="{n}" type="building" shape="{s}"/>\n' for n, s in enumerate(shapes)]
        (folder / "map.xml").write_text("<additional>\n" + "".join(polygons) + "</additional>\n")


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


class Results:
    def __init__(self, out, warnings):
        self.warnings = warnings
        self.text = {f.stem: f.read_text() for f in out.glob("*.csv") if f.stem != "timing"}
        self.logs = {f.name: f.read_text() for f in out.glob("logs/*.transmissions.csv")}

    def rows(self, table, allocator=None):
        return [r for r in rows_of(self.text.get(table, "")) if allocator in (None, r["allocator"])]

    def by_allocator(self, table, column):
        return {r["allocator"]: float(r[column]) for r in self.rows(table) if r[column]}

    def counts(self, allocator):
        return [[r[c] for c in ["due", "received", *LOSSES]] for r in self.rows("prr", allocator)]


def cap_memory():
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    if hard == resource.RLIM_INFINITY or hard > MEMORY_BYTES:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, hard))


def run(case, threads=1):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(case, folder)
        command = [BINARY, "run", "case.toml", "-q", "-o", "out", "--threads", str(threads)]
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                capture_output=True,
                text=True,
                timeout=TIMEOUT_S,
                preexec_fn=cap_memory,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise Broken("hang", f"over {TIMEOUT_S} s") from None
        if done.returncode == 2:
            raise Refused(done.stderr.strip().splitlines()[0])
        require(done.returncode == 0, "crash", f"exit {done.returncode}: {done.stderr[-400:]}")
        return Results(folder / "out", done.stderr)


def changed(case, **tables):
    """A copy with these top-level keys replaced, tables merged, and keys given as None removed."""
    case = copy.deepcopy(case)
    for key, value in tables.items():
        if value is None:
            case.pop(key, None)
        else:
            case[key] = {**case.get(key, {}), **value} if isinstance(value, dict) else value
    return case


def without(case, path):
    case = inner = copy.deepcopy(case)
    for key in path[:-1]:
        inner = inner[key]
    del inner[path[-1]]
    return case
