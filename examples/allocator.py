"""An allocator in Python: it reads one problem a line, and writes one answer a line.

Each vehicle in turn takes the resource whose users are farthest away. docs/tutorial.md runs it.
"""

import json
import math
import sys
from typing import Any

Json = dict[str, Any]


def allocate(problem: Json) -> list[Json | None]:
    positions_m, widths = problem["positions_m"], problem["widths"]
    # Vehicles of other cells are fixed: they keep their grants, and we plan around them.
    fixed = problem.get("fixed", [False] * len(widths))
    grants = [grant if fixed[v] else None for v, grant in enumerate(problem["current_grants"])]
    for vehicle, here_m in enumerate(positions_m):
        if fixed[vehicle]:
            continue
        nearest_m = [[math.inf] * problem["subchannels"] for _ in range(problem["subframes"])]
        for there_m, grant in zip(positions_m, grants):
            if grant is None:
                continue
            for subchannel in grant["subchannels"]:
                row_m = nearest_m[grant["subframe"]]
                row_m[subchannel] = min(row_m[subchannel], math.dist(here_m, there_m))
        width = widths[vehicle]
        clearance_m = {
            (subframe, first): min(row_m[first : first + width])
            for first in range(problem["subchannels"] - width + 1)
            for subframe, row_m in enumerate(nearest_m)
        }
        subframe, first = max(clearance_m, key=clearance_m.__getitem__)
        grants[vehicle] = {"subframe": subframe, "subchannels": list(range(first, first + width))}
    return grants


for line in sys.stdin:
    # Without the flush, the answer would wait in a buffer.
    print(json.dumps({"grants": allocate(json.loads(line))}), flush=True)
