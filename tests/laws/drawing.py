"""Draws random valid configs that combine features. Every new feature belongs in here."""

import functools
import json
import math
import subprocess

from running import BINARY, changed

NETWORK = [
    "min-interference",
    "mikp",
    "mikp-greedy",
    "mikp-matching",
    "mikp-ordered",
    "ordered",
    "max-reuse",
    "reuse-distance",
    "random",
]
SENSING = {"lte": "mode4", "nr": "mode2"}
# The tables whose keys go to the ends of their ranges, and the keys that would make a case large or void.
VARIED = [
    "mobility",
    "buildings",
    "grid",
    "class",
    "radio",
    "clustering",
    "allocation",
    "network",
    "congestion",
    "flow",
    "coexistence",
]
COSTLY = [
    "model",
    "length_m",
    "density_per_km",
    "budget_msteps",
    "proof_msteps",
    "backend",
    "on_infeasible",
    "technology",
    "coordinates",
    "site_spacing_m",
]


def some(rng, share=0.3, **choices):
    """Each key with the chance `share`, at one of its choices."""
    return {key: rng.choice(values) for key, values in choices.items() if rng.random() < share}


def draw_tracks(rng, duration_s):
    """Vehicles that enter, turn, stop and leave. The first two are always there."""
    tracks = []
    for number in range(rng.randint(4, 24)):
        first = 0 if number < 2 else rng.choice([0, 0, rng.randrange(duration_s * 2)])
        last = duration_s * 2 + 4 if number < 2 else rng.randint(first + 1, duration_s * 2 + 4)
        x, y, heading = rng.uniform(0, 600), rng.uniform(0, 300), rng.uniform(0, 7)
        speed, track = rng.choice([0, 5, 15, 40]), []
        for step in range(first, last + 1):
            track.append((step / 2, round(x, 2), round(y, 2)))
            heading += rng.choice([0, 0, 0.4])
            x, y = x + speed / 2 * math.cos(heading), y + speed / 2 * math.sin(heading)
        tracks.append(track)
    return tracks


def draw_world(rng, case, model):
    if model == "highway":
        case["mobility"] = {
            "length_m": rng.choice([400, 800, 1500]),
            "density_per_km": rng.choice([10, 30]),
            **some(rng, ring=[False], speed_kmh=[0, 140, 250]),
        }
    elif model == "manhattan":
        case["mobility"] = {
            "blocks": [2, 1],
            "block_m": [250, 200],
            "density_per_km": rng.choice([6, 15]),
        }
    elif model == "static":
        places = [[rng.randint(0, 600), rng.randint(0, 300)] for _ in range(rng.randint(2, 20))]
        case["mobility"] = {"positions_m": places}
    else:
        case["mobility"] = {"path": "trace.csv", "coordinates": "metres"}
        case["_tracks"] = draw_tracks(rng, case["duration_s"])
    case["mobility"] |= some(rng, 0.2, step_ms=[10, 37, 250, 1000], equipped_share=[0.7])
    if model != "highway" and rng.random() < 0.4:
        corners = [(rng.uniform(0, 500), rng.uniform(0, 200)) for _ in range(rng.randint(1, 8))]
        case["_outlines"] = [
            [(x, y), (x + 45, y), (x + 45, y + 30), (x, y + 30)] for x, y in corners
        ]
        case["buildings"] = {
            "path": "map.xml",
            "coordinates": "metres",
            **some(rng, model=["blockage"], inside=["walled"], retrace_m=[0, 5]),
        }
    if rng.random() < 0.3:
        case["roadside"] = [
            {
                "position_m": [rng.randint(0, 390), rng.randint(0, 20)],
                "class": rng.choice(case["class"])["name"],
                **some(rng, antenna_height_m=[5]),
            }
            for _ in range(rng.randint(1, 3))
        ]


def draw_class(rng, name, has_mcs):
    traffic = rng.choice(["periodic", "periodic", "aperiodic", "cam"])
    drawn = {
        "name": name,
        "traffic": traffic,
        "period_ms": rng.choice([100, 100, 100, 50, 200, 20, 130, 500]),
        **some(
            rng,
            deadline_ms=[40, 100, 300],
            priority=[1, 3, 8],
            copies=[2, 3, 4],
            tx_power_dbm=[10, 30],
        ),
    }
    drawn |= rng.choice(
        [{"packet_bytes": 100}, {"packet_bytes": 300}, {"sizes_bytes": [300, 190, 60]}]
    )
    return drawn | ({"mcs": rng.choice([7, 11, 14])} if has_mcs else some(rng, subchannels=[1, 2]))


def draw_delivery(rng, has_feedback):
    """Keys that say how messages queue, and whom they are for."""
    drawn = some(rng, 0.2, jitter_ms=[5, 100], queue_messages=[2, 10])
    if rng.random() < 0.3:
        drawn |= rng.choice([{"cast": "unicast"}, {"cast": "groupcast", "group_size": 3}])
    if has_feedback and rng.random() < 0.6:
        drawn = {k: v for k, v in drawn.items() if k not in ("cast", "group_size")}
        drawn["copies"] = rng.choice([2, 3, 4])
        drawn |= rng.choice(
            [
                {"cast": "unicast", "feedback": "ack"},
                {"cast": "groupcast", "group_size": 4, "feedback": "ack"},
                {"cast": "groupcast", "group_size": 4, "feedback": "nack"},
                {"cast": "groupcast", "feedback": "nack", "feedback_range_m": 100},
            ]
        )
    return drawn


def streams(case):
    """The tables that make messages."""
    return case["class"] + case.get("flow", []) + case.get("application", [])


def add_flows(rng, case, has_feedback):
    """Further flows, and queues, addressees, feedback and messages in parts for all."""
    has_mcs = "mcs" in case["class"][0]
    for name in "xy"[: rng.choice([0, 1, 1, 2])]:
        flow = draw_class(rng, name, has_mcs) | some(rng, **{"class": ["a"]})
        case.setdefault("flow", []).append(flow)
    for drawn in streams(case):
        drawn |= draw_delivery(rng, has_feedback)
        if has_mcs and "packet_bytes" in drawn:
            drawn |= some(rng, 0.1, packet_bytes=[5000])
    if len(case["class"]) > 1:
        case["class"][-1] |= some(rng, 0.2, traffic=["none"])
    if has_feedback:
        case["grid"]["nr"] = some(rng, 0.6, psfch_period=[1, 2, 4], psfch_sinr_db=[20])
    if any(it.get("feedback") and it["cast"] == "groupcast" for it in streams(case)):
        case["allocators"] = [name for name in case["allocators"] if name != "csma"]


def add_mixed_fleet(rng, case):
    """A further class with an allocator of its own, perhaps in another technology."""
    technology, has_feedback = (
        case["grid"]["technology"],
        any("feedback" in it for it in streams(case)),
    )
    names = [SENSING[technology], "mikp"] + ["csma"] * 2 * ("csma" in case["allocators"])
    name = rng.choice(names + ["other"] * (not has_feedback and technology == "nr"))
    case["class"].append(draw_class(rng, "own", "mcs" in case["class"][0]) | {"allocator": name})
    if name == "other":
        grid = {"technology": "lte", "subcarrier_khz": 15}
        case["variant"] = {
            "other": {"allocator": "mode4", "grid": grid, "network": {"fallback": "silent"}}
        }
    if name == "csma" and rng.random() < 0.5:
        case["coexistence"] = {"method": "time-split", **some(rng, sidelink_ms=[3, 6])}


def add_own_channel(rng, case):
    """A path loss from a table, or gains for some pairs."""
    if "_tracks" in case or "positions_m" in case["mobility"] and rng.random() < 0.5:
        pairs = [(0, 1), (1, 0)]
        rows = [f"{t / 2},{a},{b},{-rng.randint(60, 120)}" for t in range(9) for a, b in pairs]
        case["_files"] = {"gains.csv": "\n".join(["time_s,from,to,gain_db", *rows])}
        case["radio"] |= {"gains_path": "gains.csv", **some(rng, gains_hold_s=[0.2])}
    else:
        rows = [f"{m},{db},{db + 15}" for m, db in [(1, 45), (100, 85), (120, 82), (3000, 135)]]
        case["_files"] = {"loss.csv": "\n".join(["distance_m,loss_db,blocked_loss_db", *rows])}
        case["radio"] |= {"path_loss": "table", "path_loss_table": "loss.csv"}


def draw_network(rng, technology):
    sites = [[rng.randint(0, 390), rng.randint(0, 200)] for _ in range(rng.randint(1, 4))]
    network = rng.choice([{"sites_m": sites}, {"sites_m": sites}, {"site_spacing_m": 200}])
    network |= some(rng, 0.6, coordination=["none", "exchange"], fallback=[SENSING[technology]])
    network |= some(
        rng,
        coverage_m=[80, 200],
        holes_m=[[[100, -50, 220, 150]]],
        reuse_factor=[2, 3],
        backhaul_ms=[0, 200],
        hysteresis_m=[0, 100],
        handover_ms=[0, 300],
        grant_loss_probability=[0.2, 1],
        outage=[[{"site": 0, "from_s": 1.25, "to_s": 2.1}]],
    )
    return network | (
        some(rng, 0.5, fallback_pool_share=[0.2, 0.5]) if "fallback" in network else {}
    )


def draw_broadcast(rng, model=None):
    """One broadcast from each station, and one allocator for all."""
    technology, has_mcs = rng.choice(["lte", "nr"]), rng.random() < 0.6
    sensing = SENSING[technology]
    case = {
        "seed": rng.randrange(10**6),
        "runs": 1,
        "duration_s": rng.choice([3, 4]),
        "warmup_s": rng.choice([0, 0.55, 1, 1]),
        "allocators": [*rng.sample(NETWORK, 2), sensing, "csma"],
    }
    case["class"] = [draw_class(rng, name, has_mcs) for name in "abc"[: rng.choice([1, 1, 2, 3])]]
    draw_world(rng, case, model or rng.choice(["highway", "manhattan", "static", "trace", "trace"]))
    case["grid"] = {
        "technology": technology,
        "subchannels": rng.choice([3, 4, 5]),
        "subchannel_rbs": 10,
        "channel_mhz": 20,
        **some(rng, subframes=[20, 50, 100]),
        **(some(rng, 0.6, subcarrier_khz=[30, 60]) if technology == "nr" else {}),
    }
    case["radio"] = some(
        rng,
        0.25,
        path_loss=["tr37885-highway", "tr37885-urban", "winner-b1-manhattan"],
        fading=["rayleigh", "nakagami"],
        in_band_emission=[True],
        combine_copies=[True],
        shadowing_db=[0, 8],
        shadowing_decorrelation_m=[0],
        sensitivity_dbm=[-105],
        shadowing_follows=["link-length"],
        decoder=["threshold"],
    )
    case["allocation"] = some(
        rng,
        0.2,
        period_ms=[100, 170, 1000],
        delay_ms=[0, 7, 30],
        gain_map=[True],
        synchronise_messages=[False],
        overflow=["silent"],
        position_error_m=[30],
        report_loss_probability=[0.3],
        report_late_probability=[0.3],
        grant_period=["class", "grid"],
        min_interference=[
            {"near_weight": 5},
            {"polish_sweeps": 2},
            {"choose": ["power", "mcs", "copies"]},
        ],
    )
    if rng.random() < 0.3:
        case["allocation"] |= {
            "grants": "dynamic",
            "delay_ms": rng.choice([0, 4]),
            "request_period_ms": rng.choice([1, 5, 7]),
        }
    case["allocation"][sensing] = some(
        rng,
        0.2,
        t1_ms=[0, 4],
        t2_ms=[20],
        keep_probability=[0.8],
        reservation_ms=[50, 100],
        counter=[[1, 2]],
        sensing_ms=[100],
    )
    if technology == "nr":
        case["allocation"][sensing] |= some(
            rng,
            scheduling=["dynamic"],
            reevaluation=[False],
            resources_per_reservation=[1, 2],
            preemption=[False],
        )
    if rng.random() < 0.6:
        case["network"] = draw_network(rng, technology)
    if rng.random() < 0.3:
        case["congestion"] = {"control": rng.choice(["reactive", "adaptive", "cr-limit"])}
    if rng.random() < 0.15:
        case["metrics"] = some(rng, 0.7, area=[[0, -50, 350, 300]], hidden_below_dbm=[-100])
    is_wide = case["grid"].get("subcarrier_khz") == 60
    if is_wide:
        case["grid"]["channel_mhz"] = 40
    if is_wide or case.get("congestion") == {"control": "cr-limit"}:
        case["allocators"].remove("csma")
    return case


def draw_unmixed(rng, model=None):
    case = draw_broadcast(rng, model)
    if rng.random() < 0.5:
        add_flows(rng, case, case["grid"]["technology"] == "nr" and rng.random() < 0.6)
    return case


def draw(rng, model=None):
    case = draw_unmixed(rng, model)
    if rng.random() < 0.15:
        add_own_channel(rng, case)
    if rng.random() < 0.25:
        add_mixed_fleet(rng, case)
    return case


def draw_application(rng):
    """A case with one or two applications beside its other messages."""
    case = draw(rng)
    is_ring = "length_m" in case["mobility"] and case["mobility"].get("ring", True)
    has_feedback = case["grid"]["technology"] == "nr" and "csma" not in case["allocators"]
    has_feedback &= "variant" not in case
    kinds = {
        "warning": {"period_ms": 500, "deadline_ms": 100, "validity_ms": 500}
        | some(rng, 0.6, forwarding=["none", "flooding"], area_m=[200], max_hops=[2]),
        "perception": {"period_ms": 100} | some(rng, sensor_range_m=[50], packet_bytes=[300]),
    }
    if is_ring:
        kinds["platoon"] = {"period_ms": 100, "size": 4} | some(rng, count=[2], cast=["groupcast"])
        if has_feedback and rng.random() < 0.5:
            kinds["platoon"] |= {"cast": "groupcast", "feedback": "ack", "copies": 3}
    case["application"] = [
        {"kind": kind, "name": kind, **kinds[kind], **some(rng, priority=[1], jitter_ms=[10])}
        for kind in rng.sample(sorted(kinds), rng.choice([1, 1, 2]))
    ]
    return case


def draw_feedback(rng):
    """A case in which at least one flow has feedback."""
    while True:
        case = draw(rng)
        if any("feedback" in drawn for drawn in streams(case)):
            return case


@functools.cache
def schema_ends():
    """The ends of each number's range and the values of each choice, by path, from `sidelink schema`."""
    schema, ends = json.loads(subprocess.check_output([BINARY, "schema"])), {}

    def visit(node, path):
        if "$ref" in node:
            visit(functools.reduce(dict.get, node["$ref"].split("/")[1:], schema), path)
        for inner in node.get("anyOf", []) + node.get("oneOf", []) + node.get("allOf", []):
            visit(inner, path)
        for key, inner in node.get("properties", {}).items():
            visit(inner, (*path, key))
        if path in [("class",), ("flow",)] and "items" in node:
            visit(node["items"], (*path, 0))
        values = [node[key] for key in ("minimum", "maximum", "const") if key in node] + node.get(
            "enum", []
        )
        if values and path[0] in VARIED and path[-1] not in COSTLY:
            ends.setdefault(path, []).extend(value for value in values if value is not None)

    visit(schema, ())
    return ends


def draw_extreme(rng):
    """A case with a few keys at the ends of their ranges, and perhaps the rarer allocators."""
    case = draw(rng)
    case["allocators"][0] = rng.choice([case["allocators"][0], "exact", "mikp-literal"])
    case["allocation"]["exact"] = {"budget_msteps": 1, "proof_msteps": 1}
    paths = [
        path
        for path in sorted(schema_ends(), key=str)
        if path[0] in case or path[0] == "clustering"
    ]
    for path in rng.sample(paths, 4):
        table = case
        for key in path[:-1]:
            table = table[key] if key == 0 else table.setdefault(key, {})
        table[path[-1]] = rng.choice(schema_ends()[path])
    return case


def draw_pair(rng):
    """Two vehicles 50 m apart on an empty channel, with nothing set that must lose messages."""
    case = draw_broadcast(rng, "static")
    case = changed(
        case,
        network=None,
        buildings=None,
        _outlines=None,
        roadside=None,
        congestion=None,
        radio=None,
        metrics=None,
        duration_s=30,
        warmup_s=2,
        runs=2,
    )
    case["mobility"] = {"positions_m": [[0, 0], [50, 0]]}
    for key in ["report_loss_probability", "report_late_probability", "synchronise_messages"]:
        case["allocation"].pop(key, None)
    for drawn in case["class"]:
        drawn.pop("deadline_ms", None)
        drawn["period_ms"] = max(drawn["period_ms"], 50)
        if drawn["traffic"] == "aperiodic":
            gap_ms = drawn["period_ms"]
            drawn |= {"period_ms": 2 * gap_ms, "min_gap_ms": gap_ms, "deadline_ms": gap_ms}
    # A grant that moves can make a message late, unless its application synchronises.
    case["allocation"]["period_ms"] = 2000
    case["grid"]["subframes"] = 50
    return case


def draw_plain(rng):
    """A crowded road with periodic messages, on which allocators differ."""
    case = changed(
        draw_broadcast(rng, "highway"),
        congestion=None,
        roadside=None,
        network=None,
        runs=3,
        warmup_s=1.5,
    )
    case["mobility"] = {"length_m": 1000, "density_per_km": 50}
    case["grid"] |= {"subframes": 50, "subchannels": 3}
    case["allocation"].pop("overflow", None)
    if rng.random() < 0.4:
        case["network"] = {"site_spacing_m": 500, "coordination": "exchange"}
    case["class"] = [
        {k: v for k, v in c.items() if k != "deadline_ms"}
        | {"traffic": "periodic", "period_ms": 50}
        for c in case["class"]
    ]
    return case


def draw_study(rng):
    """A study as a paper would set it up: a covered road with a load that the grid can carry."""
    technology, is_dynamic = rng.choice(["lte", "nr"]), rng.random() < 0.4
    traffic = rng.choice(
        ["periodic", "cam", "aperiodic"] if is_dynamic else ["periodic", "periodic", "cam"]
    )
    classes = [
        {
            "name": "a",
            "share": 9,
            "traffic": traffic,
            "period_ms": 100,
            "packet_bytes": rng.choice([190, 300]),
            "mcs": 13,
            **some(rng, 0.3, copies=[2]),
        }
    ]
    if rng.random() < 0.3:
        classes.append(
            {
                "name": "b",
                "share": 1,
                "period_ms": rng.choice([20, 50, 200]),
                "packet_bytes": 300,
                "mcs": 13,
            }
        )
    allocation = some(rng, 0.3, period_ms=[100, 200, 1000])
    if is_dynamic:
        allocation = {"grants": "dynamic", "delay_ms": 4}
    case = {
        "seed": rng.randrange(10**6),
        "runs": 3,
        "duration_s": 5,
        "warmup_s": 3,
        "class": classes,
        "mobility": {
            "length_m": 2000,
            "density_per_km": rng.choice([50, 100]),
            "speed_kmh": rng.choice([70, 120]),
        },
        "grid": {"technology": technology, "subchannels": 5, "subchannel_rbs": 10},
        "allocation": allocation,
        "metrics": {"timed_senders": 0},
        "allocators": ["min-interference", "mikp", "max-reuse", "random", SENSING[technology]],
    }
    if rng.random() < 0.6:
        case["network"] = {
            "site_spacing_m": rng.choice([500, 1000]),
            "coordination": "exchange",
            "handover_ms": 1,
        }
    return case


def draw_town_study(rng):
    """A study in a street grid, perhaps among houses."""
    case = draw_study(rng)
    case["mobility"] = {
        "blocks": [3, 2],
        "block_m": [250, 200],
        "speed_kmh": rng.choice([30, 50]),
        "density_per_km": rng.choice([25, 45]),
    }
    case["metrics"]["range_m"] = 150
    if rng.random() < 0.6:
        corners = [(250 * x + 15, 200 * y + 15) for x in range(3) for y in range(2)]
        case["_outlines"] = [
            [(x, y), (x + 220, y), (x + 220, y + 170), (x, y + 170)] for x, y in corners
        ]
        case["buildings"] = {
            "path": "map.xml",
            "coordinates": "metres",
            **some(rng, model=["blockage"]),
        }
        case["allocation"] |= some(rng, 0.5, gain_map=[True])
    else:
        case["radio"] = {"path_loss": rng.choice(["tr37885-urban", "winner-b1-manhattan"])}
    if "network" in case:
        case["network"]["site_spacing_m"] = 400
    return case


def draw_wide_study(rng):
    """A study on a road or in a town, with roadside units, short deadlines or lossy signalling."""
    case = rng.choice([draw_study, draw_town_study])(rng)
    if rng.random() < 0.4:
        unit = {"name": "unit", "share": 0, "packet_bytes": 600, "mcs": 13, "antenna_height_m": 5}
        case["class"].append(unit | {"period_ms": rng.choice([50, 100, 500])})
        case["roadside"] = [{"position_m": [x, 0], "class": "unit"} for x in (250, 500)]
    if case["class"][0]["traffic"] != "aperiodic":
        case["class"][0] |= some(rng, 0.25, deadline_ms=[50])
    case["allocation"] |= some(
        rng,
        0.25,
        report_loss_probability=[0.1],
        report_late_probability=[0.2],
        position_error_m=[5],
        synchronise_messages=[False],
    )
    if rng.random() < 0.25:
        case["flow"] = [{"name": "x", "period_ms": 200, "packet_bytes": 190, "priority": 3}]
    if rng.random() < 0.2:
        case |= {"warmup_s": "auto", "duration_s": 2}
    if rng.random() < 0.3:
        fallback = SENSING[case["grid"]["technology"]]
        case.setdefault("network", {}).update(grant_loss_probability=0.02, fallback=fallback)
    return case


def draw_trace(rng):
    return draw(rng, "trace")


def draw_built(rng):
    return next(case for case in iter(lambda: draw(rng), None) if "buildings" in case)
