"""An allocator in Python: it reads one problem a line, and writes one answer a line.

Each vehicle in turn takes the resource whose users are farthest away. docs/tutorial.md runs it.
"""

import json
import math
import sys
from typing import Any

Json = dict[str, Any]


def allocate(problem: Json) -> list[Json]:
    positions_m = problem["positions_m"]
    users: dict[tuple[int, int], list[int]] = {
        (subframe, subchannel): []
        for subchannel in range(problem["subchannels"])
        for subframe in range(problem["subframes"])
    }
    grants = []
    for vehicle, here_m in enumerate(positions_m):
        clearance_m = {
            resource: min((math.dist(here_m, positions_m[v]) for v in others), default=math.inf)
            for resource, others in users.items()
        }
        subframe, subchannel = max(clearance_m, key=clearance_m.__getitem__)
        users[subframe, subchannel].append(vehicle)
        grants.append({"subframe": subframe, "subchannels": [subchannel]})
    return grants


for line in sys.stdin:
    # Without the flush, the answer would wait in a buffer.
    print(json.dumps({"grants": allocate(json.loads(line))}), flush=True)
