"""What must hold in every case. `LAWS` pairs each law with the cases that it is tried on."""

import collections
import contextlib
import copy
import re

import drawing
from drawing import NETWORK, SENSING, streams
from running import LOSSES, Refused, changed, require, rows_of, run, without


def deadline_ms(drawn):
    return drawn.get("deadline_ms", 100 if drawn.get("traffic") == "cam" else drawn["period_ms"])


def has_same_messages(case):
    """Congestion control delays the making of CAMs, and warnings and platoons react to the radio."""
    if any(drawn["kind"] != "perception" for drawn in case.get("application", [])):
        return False
    has_gap = case.get("congestion", {}).get("control") in ("reactive", "adaptive")
    return not (has_gap and any(drawn.get("traffic") == "cam" for drawn in streams(case)))


def has_same_pairs(case):
    """In a mixed fleet, who can hear whom depends on the technology of the allocator compared."""
    return has_same_messages(case) and not any("allocator" in it for it in case["class"])


def is_split(drawn):
    return drawn.get("packet_bytes", 0) > 1000


def check_log(case, name, text):
    classes, copies, moments = {c["name"]: c for c in streams(case)}, collections.Counter(), set()
    for row in rows_of(text):
        if not row["time_ms"]:
            continue
        drawn, wait_ms = classes[row["flow"]], float(row["time_ms"]) - float(row["birth_ms"])
        require(
            -1e-6 <= wait_ms < deadline_ms(drawn),
            "sent outside birth to deadline",
            f"{name}: {row}",
        )
        copies[row["vehicle"], row["flow"], row["message"]] += 1
        require(
            copies[row["vehicle"], row["flow"], row["message"]] <= drawn.get("copies", 1)
            or is_split(drawn),
            "too many copies",
            f"{name}: {row}",
        )
        require(
            (row["vehicle"], row["time_ms"]) not in moments,
            "two sendings at once",
            f"{name}: {row}",
        )
        moments.add((row["vehicle"], row["time_ms"]))
        is_on_grid = all(int(k) < case["grid"]["subchannels"] for k in row["subchannels"].split())
        require(is_on_grid, "off the grid", f"{name}: {row}")


def totals(case):
    """Counts add up, tables agree, and all allocators meet the same pairs."""
    results = run(changed(case, output={"log_transmissions": True}))
    for table in ["summary", "prr", "prr_time", "classes", "flows", "prr_border", "per_run"]:
        for row in results.rows(table):
            require(
                sum(int(row[c]) for c in ["received", *LOSSES]) == int(row["due"]),
                "sum",
                f"{table}: {row}",
            )
    for row in results.rows("summary"):
        name, count = row["allocator"], lambda column, row=row: int(row[column] or 0)
        reasons = sum(map(count, ["expired", "throttled", "uncovered", "oversized"]))
        require(
            reasons <= count("unserved") and count("overtaken") <= count("expired"), "reasons", row
        )
        for table in ["prr", "prr_time", "classes", "per_run"] + ["flows"] * ("flow" in case):
            rows = [r for r in results.rows(table, name) if float(r.get("to_m", 0)) <= 300]
            for column in ["due", "received"]:
                require(
                    sum(int(r[column]) for r in rows) == count(column),
                    f"{table} differs from summary",
                    name,
                )
        latencies = results.rows("latency", name)
        require(
            sum(int(r["count"]) for r in latencies) == count("received"),
            "latencies are not receptions",
            name,
        )
    for table, column in [
        ("summary", "due"),
        ("summary", "vehicles"),
        ("metrics", "messages_per_vehicle_s"),
        ("metrics", "line_of_sight"),
    ]:
        values = results.by_allocator(table, column)
        may_differ = column != "vehicles" and not (
            has_same_messages(case) if column == "messages_per_vehicle_s" else has_same_pairs(case)
        )
        require(
            may_differ or len(set(values.values())) <= 1,
            f"{column} differs between allocators",
            values,
        )
    for column in [
        "busy_ratio",
        "jain_index",
        "line_of_sight",
        "fallback_share",
        "uncovered_share",
    ]:
        values = results.by_allocator("metrics", column)
        require(all(0 <= v <= 1 for v in values.values()), f"{column} is no share", values)
    for table, text in results.text.items():
        require(
            not {"NaN", "inf", "-inf"} & set(text.replace("\n", ",").split(",")),
            "not a number",
            table,
        )
    return results


def accounts(case):
    """The same, and every message keeps to its deadline, its copies and the grid."""
    results = totals(case)
    for row in results.rows("latency"):
        require(
            float(row["time_ms"]) <= max(map(deadline_ms, streams(case))),
            "latency past deadline",
            row,
        )
    for name, text in results.logs.items():
        check_log(case, name, text)
    return results


def same(first, second, kind, pairs):
    for one, other in pairs:
        prr = (
            first.by_allocator("summary", "prr").get(one),
            second.by_allocator("summary", "prr").get(other),
        )
        require(
            first.counts(one) == second.counts(other), kind, f"{one}: PRR {prr[0]}, then {prr[1]}"
        )


def near(first, second, kind, below, above):
    """Each allocator's PRR moves by no more than this, beyond the two intervals."""
    after, noise = second.by_allocator("summary", "prr"), second.by_allocator("summary", "prr_ci95")
    for name, prr in first.by_allocator("summary", "prr").items():
        slack = noise.get(name, 0) + first.by_allocator("summary", "prr_ci95").get(name, 0)
        require(
            -below - slack <= after[name] - prr <= above + slack,
            kind,
            f"{name}: {prr}, then {after[name]}",
        )


def each(case):
    return [(name, name) for name in case["allocators"]]


def threads(case):
    """One thread and two write the same tables."""
    case = changed(case, runs=2)
    require(run(case).text == run(case, threads=2).text, "threads change the tables")


def variants(case):
    """A bare variant equals its allocator, and a key in a variant equals that key at the top."""
    names = [f"v{n}" for n in range(len(case["allocators"]))]
    moved = {
        key: case[key] for key in ["radio", "network", "congestion", "allocation"] if key in case
    }
    table = {
        name: {"allocator": allocator, **moved}
        for name, allocator in zip(names, case["allocators"])
    }
    other = changed(case, allocators=names[::-1], variant=table, **dict.fromkeys(moved))
    same(run(case), run(other), "a variant differs", zip(case["allocators"], names))


def technologies(case):
    """Variants on other grids meet the same pairs."""
    grids = {
        "lte": {"technology": "lte", "subcarrier_khz": 15},
        "nr": {"technology": "nr", "subcarrier_khz": 30},
    }
    table = {
        name: {"allocator": SENSING[name], "grid": grid | {"channel_mhz": 20}}
        for name, grid in grids.items()
    }
    other = changed(case, network=None, variant=table, allocators=[case["allocators"][0], *table])
    due = run(other).by_allocator("summary", "due")
    require(
        len(set(due.values())) == 1 or not has_same_pairs(case),
        "due differs between technologies",
        due,
    )


def observers(case):
    """Logs and [metrics] change nothing that happens."""
    other = changed(
        case,
        metrics={"timed_senders": 1, "busy_threshold_dbm": -60},
        output={"log_transmissions": True, "log_receptions": True, "save_problems": True},
    )
    same(run(case), run(other), "observing changes the counts", each(case))


def idle_keys(case):
    """A key that is said to have no effect has none."""
    case = changed(case, allocators=[case["allocators"][case["seed"] % len(case["allocators"])]])
    first, other = run(case), case
    for keys in re.findall(
        r"^warning: (.*) ha(?:s|ve) no effect(?! on)", first.warnings, re.MULTILINE
    ):
        for key in keys.split(", "):
            path = [int(part) if part.isdigit() else part for part in re.findall(r"\w+", key)]
            with contextlib.suppress(KeyError, TypeError):
                other = without(other, path)
    require(first.text == run(other).text, "an idle key has an effect", first.warnings)


def one_cell(case):
    """One site that covers everything equals no network."""
    case = changed(case, network=None)
    coordination = ["central", "none", "exchange"][case["seed"] % 3]
    other = changed(case, network={"sites_m": [[100, 0]], "coordination": coordination})
    same(run(case), run(other), "one cell differs from no network", each(case))


def no_cell(case):
    """With no coverage at all, the fallback does as its scheme does alone."""
    sensing = SENSING[case["grid"]["technology"]]
    case = changed(case, network=None, congestion=None, runs=4, allocators=[sensing])
    other = changed(
        case,
        variant={sensing + "-": {"allocator": "random"}},
        allocators=[sensing + "-"],
        network={"sites_m": [[100, 0]], "holes_m": [[-1e4, -1e4, 1e4, 1e4]], "fallback": sensing},
    )
    first, second = run(case), run(other)
    second.text["summary"] = second.text["summary"].replace(sensing + "-", sensing)
    near(first, second, "the fallback differs from its scheme", 0.01, 0.01)


def glass(case):
    """Buildings that weaken nothing equal no buildings."""
    if "buildings" not in case:
        raise Refused("no buildings")
    case = changed(
        case,
        radio={"path_loss": "winner-b1", "shadowing_db": 3, "shadowing_nlos_db": 3},
        allocation={"gain_map": False},
        runs=3,
    )
    clear = changed(case, buildings={"model": "walls", "wall_db": 0, "inside_db_per_m": 0})
    near(run(changed(case, buildings=None)), run(clear), "glass buildings matter", 0.003, 0.003)


def moved_map(case):
    """Shifting a trace with its buildings, sites and stations, and turning it by 90°, changes little."""

    def place(x, y):
        return [50_000 - y, x - 7_000]

    case = changed(case, runs=4)
    if "site_spacing_m" in case.get("network", {}):
        case = changed(case, network=None)
    other = copy.deepcopy(case)
    if "area" in case.get("metrics", {}):
        left, bottom, right, top = case["metrics"]["area"]
        other["metrics"]["area"] = place(left, top) + place(right, bottom)
    other["_tracks"] = [[(t, *place(x, y)) for t, x, y in track] for track in case["_tracks"]]
    other["_outlines"] = [[place(*p) for p in outline] for outline in case.get("_outlines", [])]
    for unit in other.get("roadside", []):
        unit["position_m"] = place(*unit["position_m"])
    network = other.get("network", {})
    if "sites_m" in network:
        network["sites_m"] = [place(*p) for p in network["sites_m"]]
    if "holes_m" in network:
        network["holes_m"] = [place(*h[2:]) + place(*h[:2]) for h in network["holes_m"]]
    near(run(case), run(other), "moving the map matters", 0.01, 0.01)


def finer_steps(case):
    """Halving the mobility step changes little."""
    case = changed(case, runs=4)
    coarse, fine = (run(changed(case, mobility={"step_ms": step})) for step in (100, 50))
    near(coarse, fine, "the step matters", 0.02, 0.02)


def alone(case):
    """Two vehicles on an empty channel send nearly every message, and lose none to each other's power."""
    for row in run(case).rows("summary"):
        lost = sum(int(row[c]) for c in LOSSES if c != "half_duplex")
        require(
            lost <= 0.03 * int(row["due"]),
            "two vehicles alone lose messages",
            {c: row[c] for c in ["allocator", "due", "expired", "overtaken", "oversized", *LOSSES]},
        )


def more_power(case):
    """With no interference, more power never lowers the PRR."""
    case = changed(case, mobility={"positions_m": [[0, 0], [280, 0]]}, runs=4, duration_s=10)
    case["class"] = [{k: v for k, v in c.items() if k != "tx_power_dbm"} for c in case["class"]]
    weak, strong = (
        run(changed(case, radio={"tx_power_dbm": p, "fading": "rayleigh"})) for p in (12, 23)
    )
    near(weak, strong, "more power lowers the PRR", 0.01, 1)


def more_room(case):
    """More subchannels, or fewer vehicles, never lower the PRR."""
    crowded = run(case)
    near(
        crowded,
        run(changed(case, grid={"subchannels": 5})),
        "more subchannels lower the PRR",
        0.01,
        1,
    )
    near(
        crowded,
        run(changed(case, mobility={"density_per_km": 25})),
        "fewer vehicles lower the PRR",
        0.01,
        1,
    )


def beats_random(case):
    """No network allocator is clearly worse than random."""
    names = [name for name in case["allocators"] if name in NETWORK and name != "random"]
    for row in run(changed(case, allocators=[*names, "random"])).rows("differences"):
        if (row["baseline"], row["measure"]) == ("random", "prr"):
            lead = float(row["difference"])
            require(
                lead + float(row["difference_ci95"]) > -0.01,
                "worse than random",
                f"{row['allocator']}: {lead}",
            )


def rankings(case):
    """A network serves what fits, knowledge pays, and min-interference leads."""
    ours, others = "min-interference", case["allocators"][1:]
    orders = [(ours, other) for other in others] + [
        (name, "random") for name in others if name in NETWORK
    ]
    if "network" in case:
        table = {
            kind: {"allocator": ours, "network": {"coordination": kind}}
            for kind in ["central", "none"]
        }
        case = changed(case, variant=table, allocators=[*case["allocators"], *table])
        orders += [("central", ours), (ours, "none")]
    results = run(case)
    for row in results.rows("differences"):
        if row["measure"] == "prr" and (row["allocator"], row["baseline"]) in orders:
            lead = float(row["difference"])
            require(
                lead + float(row["difference_ci95"]) > -0.005,
                f"{row['allocator']} is behind {row['baseline']}",
                lead,
            )
    for row in results.rows("summary"):
        # An aperiodic message may be overtaken while it waits for its turn.
        share = (
            int(row["unserved"])
            - int(row["overtaken"]) * (case["class"][0].get("traffic") == "aperiodic")
        ) / int(row["due"])
        require(
            share < 0.005 or row["allocator"] in SENSING.values(),
            "a covered vehicle is unserved",
            f"{row['allocator']}: {share}",
        )


def wide_rankings(case):
    """The same in towns, among buildings, with roadside units and with lossy signalling."""
    rankings(case)


def copies_together(case):
    """The copies of a message lie no farther apart than a network's grant can signal."""
    case = changed(
        case, network=None, allocators=[name for name in case["allocators"] if name in NETWORK]
    )
    slot_ms = 15 / case["grid"].get("subcarrier_khz", 15)
    span_ms = slot_ms * (15 if case["grid"]["technology"] == "lte" else 31)
    for name, text in run(changed(case, output={"log_transmissions": True})).logs.items():
        times_ms = collections.defaultdict(list)
        for row in rows_of(text):
            times_ms[row["vehicle"], row["flow"], row["message"]] += (
                [float(row["time_ms"])] if row["time_ms"] else []
            )
        for message, sent_ms in times_ms.items():
            require(
                not sent_ms or max(sent_ms) - min(sent_ms) <= span_ms + 1e-6,
                "copies are apart",
                f"{name}: {message}",
            )


def one_technology(case):
    """Classes that all name one allocator do as they do when it is compared, beside any other."""
    for name in case["allocators"]:
        classes = [drawn | {"allocator": name} for drawn in case["class"]]
        idle = "ordered" if name == "random" else "random"
        pinned = run(changed(case, allocators=[idle], **{"class": classes}))
        same(
            run(changed(case, allocators=[name])),
            pinned,
            "a class's allocator differs",
            [(name, idle)],
        )


def sparing(case):
    """Feedback sends no more copies than blind repetition may, and no fewer than one."""
    most = {drawn["name"]: drawn.get("copies", 1) for drawn in streams(case) if not is_split(drawn)}
    for row in totals(case).rows("flows"):
        if row["copies_per_message"] and row["flow"] in most:
            require(1 <= float(row["copies_per_message"]) <= most[row["flow"]], "copies", row)


def applications(case):
    """Their messages are accounted for as any are, their shares are shares, and threads change nothing."""
    for row in accounts(case).rows("applications"):
        if row["measure"] in ("reach", "object_awareness") and row["value"]:
            require(0 <= float(row["value"]) <= 1, "a measure is no share", row)
    threads(case)


def tuning(case):
    """A variant that is tuned over one value equals the variant that has it."""
    allocator, radio = case["allocators"][0], {"radio": {"noise_figure_db": 12}}
    table = {
        "set": {"allocator": allocator, **radio},
        "tuned": {"allocator": allocator, "tune": {"radio.noise_figure_db": [12]}},
    }
    results = run(changed(case, allocators=list(table), variant=table))
    same(results, results, "a tuned variant differs", [("set", "tuned")])


def precision(case):
    """Runs that [precision] adds are the runs that would have been asked for, on any threads."""
    case = changed(case, allocators=case["allocators"][1:3], runs=2)
    added = run(changed(case, precision={"prr_ci95": 1e-6, "most_runs": 4}), threads=2)
    runs = int(added.rows("summary")[0]["runs"])
    same(added, run(changed(case, runs=runs)), "added runs differ", each(case))


def intervals(case):
    """Of 100 studies of five runs, about 95 have the mean of all within their interval."""
    results = run(
        changed(
            case,
            runs=5,
            duration_s=2,
            allocators=["random", "mikp"],
            mobility={"length_m": 500},
            sweep={"seed": [case["seed"] + n for n in range(100)]},
        )
    )
    for table, column, half in [
        ("summary", "prr", "prr_ci95"),
        ("differences", "difference", "difference_ci95"),
        ("metrics", "latency_mean_ms", "latency_mean_ci95"),
    ]:
        rows = [r for r in results.rows(table, "random") if r.get("measure", "prr") == "prr"]
        mean = sum(float(r[column]) for r in rows) / len(rows)
        inside = sum(abs(float(r[column]) - mean) <= float(r[half]) for r in rows)
        require(
            inside >= 85, "intervals are too narrow", f"{table}.{column}: {inside} of {len(rows)}"
        )


LAWS = {
    law.__name__: (law, source)
    for law, source in [
        (accounts, drawing.draw),
        (threads, drawing.draw),
        (variants, drawing.draw_unmixed),
        (observers, drawing.draw),
        (idle_keys, drawing.draw),
        (one_cell, drawing.draw),
        (no_cell, drawing.draw_unmixed),
        (glass, drawing.draw_built),
        (moved_map, drawing.draw_trace),
        (finer_steps, drawing.draw),
        (alone, drawing.draw_pair),
        (more_power, drawing.draw_pair),
        (more_room, drawing.draw_plain),
        (beats_random, drawing.draw_plain),
        (rankings, drawing.draw_study),
        (intervals, drawing.draw_plain),
        (technologies, drawing.draw_broadcast),
        (totals, drawing.draw_extreme),
        (wide_rankings, drawing.draw_wide_study),
        (copies_together, drawing.draw_broadcast),
        (tuning, drawing.draw),
        (one_technology, drawing.draw_unmixed),
        (applications, drawing.draw_application),
        (sparing, drawing.draw_feedback),
        (precision, drawing.draw),
    ]
}
