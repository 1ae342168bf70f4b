"""The laws of the levers, on random configs that `tests/laws` draws. LAW_CASES sets how many."""

import os
import random
import sys
from pathlib import Path

import numpy as np
import pytest

import sidelink
from sidelink import Choice, Grant

sys.path.append(str(Path(__file__).parents[2] / "tests/laws"))
import drawing
import laws
import running

CASES = range(int(os.environ.get("LAW_CASES", "4")))
pytestmark = pytest.mark.filterwarnings("ignore::sidelink.Note")


def drawn(number):
    """A case, and the sensing scheme of its grid."""
    case = drawing.draw(random.Random(f"levers/{number}"))
    return case, drawing.SENSING[case["grid"]["technology"]]


def run(case, out, **arguments):
    running.write(case, Path(out))
    return sidelink.run(Path(out, "case.toml"), Path(out, "out"), progress=False, **arguments)


def tables(results):
    paths = results.folder.glob("*.csv")
    return {path.name: path.read_bytes() for path in paths if path.name != "timing.csv"}


def check_counts(case, found, usual):
    summary = found.summary
    assert (summary.due == summary.received + summary[running.LOSSES].sum(axis=1)).all()
    assert not laws.has_same_messages(case) or summary.due.equals(usual.summary.due)


def defers(selection):
    return Choice(selection.standard(), ask_after=2, ask_at_every_check=True)


def pulls_every_lever(selection):
    rng, usable = selection.rng, np.flatnonzero(selection.width_by_mcs)
    is_reserved = selection.reservation_ms > 0
    terms = {"ask_after": int(rng.integers(1, 4)), "ask_at_every_check": rng.random() < 0.3}
    terms["tx_power_dbm"] = selection.tx_power_dbm - 10 * rng.random()
    if selection.current and rng.random() < 0.5:
        return Choice("keep", **terms)
    if len(usable) and rng.random() < 0.5:
        selection.use_mcs(rng.choice(usable))
    if is_reserved and rng.random() < 0.3:
        terms |= {"reservation_ms": rng.choice([20, 100, 300]), "counter": rng.integers(1, 9)}
    else:
        terms["once"] = rng.random() < 0.3
    return Choice(np.ravel(selection.draw())[: rng.integers(1, 5)], **terms)


@pytest.mark.parametrize("number", CASES)
def test_a_selector_that_defers_changes_nothing_and_no_choice_loses_count(number):
    case, mode = drawn(number)
    case["allocators"] = [mode]
    usual = run(case, "usual")
    named = {f"allocation.{mode}.selector": "mine"}
    assert tables(run(case, "defers", set=named, selectors={"mine": defers})) == tables(usual)
    check_counts(case, run(case, "pulls", set=named, selectors={"mine": pulls_every_lever}), usual)


def restates_the_power(problem):
    grants = zip(problem.solve("random"), problem.radio.tx_power_dbm)
    return [grant and Grant(*grant, tx_power_dbm=power_dbm) for grant, power_dbm in grants]


def sets_every_lever(problem):
    rng, grants = problem.rng, problem.solve("random")
    for vehicle, grant in enumerate(grants):
        usable = np.flatnonzero(problem.width_by_mcs[vehicle])
        power_dbm = problem.radio.tx_power_dbm[vehicle] - 10 * rng.random()
        mcs = rng.choice(usable) if len(usable) else None
        is_sent = grant and (problem.copy_number[vehicle] == 0 or rng.random() < 0.5)
        grants[vehicle] = Grant(*grant, power_dbm, mcs) if is_sent else None
    return grants


@pytest.mark.parametrize("number", CASES)
def test_the_classes_own_power_changes_nothing_and_no_grant_loses_count(number):
    case = drawn(number)[0] | {"allocators": ["mine"]}
    usual = run(case, "usual", allocators={"mine": lambda problem: problem.solve("random")})
    assert run(case, "same", allocators={"mine": restates_the_power}).prr.equals(usual.prr)
    check_counts(case, run(case, "sets", allocators={"mine": sets_every_lever}), usual)
