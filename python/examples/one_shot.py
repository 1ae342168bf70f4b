"""The one-shot transmissions of SAE J3161/1, and what they do to long gaps between receptions.

Two vehicles that reserve the same resource lose each other's messages until one selects anew. A
message that is now and then sent elsewhere cuts such runs short.

python one_shot.py [--short] [--out DIR]
"""

import argparse

import sidelink

CONFIG = """
name = "one-shot"
runs = 5
duration_s = 30
warmup_s = "auto"
allocators = ["mode4", "one-shot"]
mobility = { length_m = 2000, density_per_km = 200 }
metrics.range_m = 200
allocation.mode4.keep_probability = 0.8

[variant.one-shot]
allocator = "mode4"
label = "With one-shots"
allocation.mode4.selector = "one_shot"
"""

# The lowest and highest number of messages between two one-shots.
COUNTER = (2, 6)
GAPS_MS = (300, 500, 1000, 2000)


def one_shot(selection: sidelink.Selection) -> object:
    if selection.occasion not in ("selection", "reminder"):
        return selection.standard()
    messages = int(selection.rng.integers(*COUNTER, endpoint=True))
    is_due = selection.occasion == "reminder"
    return sidelink.Choice(selection.draw(), once=is_due, ask_after=messages)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="one run of 5 s")
    parser.add_argument("--out", help="the results' folder")
    arguments = parser.parse_args()
    shortened = {"runs": 1, "duration_s": 7, "warmup_s": 2} if arguments.short else {}
    results = sidelink.run(CONFIG, arguments.out, set=shortened, selectors={"one_shot": one_shot})
    table = results.summary.set_index("allocator")[["prr", "prr_ci95"]]
    tails = results.tables["inter_reception"]
    for gap_ms in GAPS_MS:
        up_to = tails[tails.time_ms <= gap_ms]
        table[f"gaps > {gap_ms} ms"] = up_to.groupby("allocator").share_above.min()
    print(table.to_string(float_format="{:.3g}".format))
    print(f"The tails are in {results.folder / 'inter_reception.svg'}")
    plain, with_one_shots = table["gaps > 1000 ms"]
    if with_one_shots >= plain:
        raise SystemExit("one-shots did not shorten the tail")


if __name__ == "__main__":
    main()
