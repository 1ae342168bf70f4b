"""Runs sidelink on random valid configs that combine its features, and checks the laws on them.

    python3 tests/laws SEED COUNT [--laws a,b] [--only N] [--keep DIR]

SIDELINK names the program; by default it is target/release/sidelink. Case N of a seed is always the
same. A failing case is shrunk, and saved under --keep with its input files; for a law that compares
two runs, that is the config before the change. The exit status is 1 if any law failed.
"""

import argparse
import collections
import random
import sys
from pathlib import Path

from laws import LAWS
from running import BINARY, Broken, Refused, write
from shrinking import shrink


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument(
        "--laws", default=",".join(LAWS), help="the laws to take in turn: " + ", ".join(LAWS)
    )
    parser.add_argument("--only", type=int, help="run just this case")
    parser.add_argument(
        "--keep", type=Path, default=Path("target/broken-laws"), help="where failing cases go"
    )
    parser.add_argument("--no-shrink", action="store_true")
    options = parser.parse_args()
    if not BINARY:
        parser.error("set SIDELINK to the path of the binary")
    names, tally, kinds = options.laws.split(","), collections.Counter(), set()
    for number in range(options.count) if options.only is None else [options.only]:
        name = names[number % len(names)]
        law, source = LAWS[name]
        case = source(random.Random(f"{options.seed}/{number}"))
        try:
            law(case)
            tally[name, "held"] += 1
        except Refused as refusal:
            tally[name, "refused"] += 1
            print(f"case {number} {name}: refused: {refusal}", flush=True)
        except Broken as failure:
            tally[name, "failed"] += 1
            if not options.no_shrink and failure.args[0] not in kinds | {"hang"}:
                case, failure = shrink(law, case, failure)
            kinds.add(failure.args[0])
            folder = options.keep / f"{options.seed}-{number}-{name}"
            write(case, folder)
            print(f"FAILED {folder}: {failure.args[0]}: {failure.args[1]}", flush=True)
    outcomes = ["held", "refused", "failed"]
    for name in dict.fromkeys(names):
        print(f"{name}: " + ", ".join(f"{tally[name, o]} {o}" for o in outcomes))
    sums = {o: sum(n for (_, outcome), n in tally.items() if outcome == o) for o in outcomes}
    print(", ".join(f"{n} {o}" for o, n in sums.items()))
    return 1 if sums["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
