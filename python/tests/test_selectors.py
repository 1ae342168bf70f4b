"""Selectors of modes 4 and 2, in `run` and in `SelectionEnv`."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import sidelink
from sidelink import Choice, Grant

MODES = ["mode4", "mode2"]


def config(mode, **of_class):
    """40 vehicles on too few resources."""
    return {
        "duration_s": 2,
        "warmup_s": 0.5,
        "allocators": [mode],
        "mobility": {"length_m": 1000, "density_per_km": 40},
        "grid": {
            "technology": "lte" if mode == "mode4" else "nr",
            "subchannels": 3,
            "subchannel_rbs": 10,
        },
        "allocation": {mode: {"t2_ms": 20}},
        "class": [{"packet_bytes": 190, "mcs": 7} | of_class],
    }


def run(mode, selector=None, out="out", changes=None, threads=0, **of_class):
    changes = (changes or {}) | ({f"allocation.{mode}.selector": "mine"} if selector else {})
    selectors = {"mine": selector} if selector else {}
    given = config(mode, **of_class)
    return sidelink.run(given, out, set=changes, selectors=selectors, threads=threads)


def tables(results):
    paths = results.folder.glob("*.csv")
    return {path.name: path.read_bytes() for path in paths if path.name != "timing.csv"}


def earliest(selection):
    left = selection.remaining
    return left[selection.slots[left].argmin()]


def at_random(selection):
    return selection.rng.choice(selection.remaining)


@pytest.mark.parametrize("mode", MODES)
def test_deferring_gives_the_built_in_tables(mode):
    expected = tables(run(mode, out="built-in", copies=2))
    assert tables(run(mode, lambda it: it.standard(), copies=2)) == expected
    always = run(
        mode, lambda it: Choice(it.standard(), ask_after=1, ask_at_every_check=True), copies=2
    )
    assert tables(always) == expected


def test_the_earliest_candidate_shortens_the_wait():
    latency_ms = run("mode2", earliest).metrics.latency_mean_ms[0]
    # The standard draws evenly from 1 to 20 ms ahead.
    assert latency_ms < 6
    assert run("mode2", out="built-in").metrics.latency_mean_ms[0] > 10


def test_it_is_told_of_its_candidates_its_message_and_itself():
    asked = []

    def watching(selection):
        asked.append(selection)
        return Choice(selection.standard(), ask_at_every_check=True)

    run("mode2", watching, priority=3, name="car")
    it = next(it for it in reversed(asked) if it.occasion == "selection")
    assert isinstance(it, sidelink.Selection) and len(it) == 40
    assert it.slots.tolist() == [it.now_slot + 1 + nth // 2 for nth in range(40)]
    assert it.subchannels.tolist() == [0, 1] * 20
    for values in it.rsrp_dbm, it.rssi_dbm, it.reserved_priorities, it.monitored:
        assert values.shape == (40,)
    assert ((it.reserved_priorities == 3) == np.isfinite(it.rsrp_dbm)).all()
    assert it.standard() in it.remaining and it.current == []
    assert (it.class_name, it.priority, it.packet_bytes, it.deadline_ms) == ("car", 3, 190, 100)
    assert (it.width, it.copies, it.mcs, it.tx_power_dbm, it.reservation_ms) == (2, 1, 7, 23, 100)
    assert it.birth_ms == it.time_ms and it.width_by_mcs[7] == 2
    again = next(it for it in asked if it.occasion == "reevaluation")
    assert again.current[0].subframe in again.slots


def test_each_form_of_an_answer_sets_the_power_and_the_mcs():
    def by_choice(it):
        it.use_mcs(16)
        return Choice(it.standard(), tx_power_dbm=9)

    def by_grant(it):
        it.use_mcs(16)
        drawn = it.standard()
        return Grant(it.slots[drawn], [it.subchannels[drawn]], 9, 16)

    expected = run("mode4", out="built-in", mcs=16, tx_power_dbm=9).prr
    assert run("mode4", by_choice).prr.equals(expected)
    assert run("mode4", by_grant).prr.equals(expected)


def test_runs_repeat_on_any_thread_count_and_are_reused_only_under_one_version():
    class Counting:
        version, calls = 1, 0

        def select(self, selection):
            Counting.calls += 1
            return at_random(selection)

    first = tables(run("mode2", Counting, changes={"runs": 3}, threads=1))
    calls = Counting.calls
    run("mode2", Counting, changes={"runs": 3})
    assert Counting.calls == calls
    Counting.version = 2
    assert tables(run("mode2", Counting, changes={"runs": 3}, threads=3)) == first
    assert Counting.calls == 2 * calls


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "is None: answer with a candidate's index"),
        (2.0, "is 2.0: answer with"),
        (-1, "is -1: answer with"),
        (40, "has the candidate 40, but there are 40"),
        (np.ones(40, bool), "answer with"),
        ("keep", "but it has none"),
        (Choice(0, counter="many"), "counter 'many' is not an integer"),
        (Choice(0, tx_power_dbm=24), "allows -50 to 23"),
        (Grant(10**6, [0, 1]), "one of selection.slots"),
    ],
)
def test_a_wrong_answer_names_the_vehicle_and_the_cause(answer, cause):
    with pytest.raises(
        sidelink.AnswerError, match=f"(?s)run 0 of mine: .*vehicle \\d+ at .*{cause}"
    ):
        run("mode4", lambda _: answer)


def test_an_exception_comes_back_and_names_are_checked():
    with pytest.raises(ZeroDivisionError):
        run("mode4", lambda _: 1 / 0)
    with pytest.raises(sidelink.InputError, match="(?s)selector.*mien.*mine"):
        changes = {"allocation.mode4.selector": "mien"}
        sidelink.run(config("mode4"), "out", set=changes, selectors={"mine": earliest})
    with pytest.warns(sidelink.Note, match='selector "mine" is not run'):
        sidelink.run(config("mode4"), "out", selectors={"mine": earliest})
    assert Path("out/summary.csv").exists()


@pytest.mark.parametrize("mode", MODES)
def test_an_episode_is_the_run_and_pays_each_message_out_once(mode):
    env = pickle.loads(pickle.dumps(sidelink.SelectionEnv(config(mode), set={"warmup_s": 0})))
    observations, _ = env.reset()
    due = received = 0
    while env.agents:
        assert {it for it, seen in observations.items() if seen["selecting"]} == set(env.selections)
        for agent, it in env.selections.items():
            assert env.observation_space(agent).contains(observations[agent])
            assert (
                np.flatnonzero(observations[agent]["remaining"]).tolist() == it.remaining.tolist()
            )
        actions = {agent: at_random(it) for agent, it in env.selections.items()}
        observations, rewards, _, _, infos = env.step(actions)
        due += sum(info.get("due", 0) for info in infos.values())
        received += sum(rewards[agent] * info.get("due", 0) for agent, info in infos.items())
    row = run(mode, at_random, changes={"warmup_s": 0}).summary.iloc[0]
    assert (
        (due, round(received))
        == (row.due, row.received)
        == (env.counts["due"], env.counts["received"])
    )


@pytest.mark.parametrize("copies", [1, 2])
def test_it_passes_pettingzoos_test_with_turnover(turnover, copies):
    changes = {"class.copies": copies, "grid.subframes": 50}
    parallel_api_test(sidelink.SelectionEnv(turnover, set=changes), num_cycles=1000)
    env = sidelink.SelectionEnv(turnover, set=changes)
    env.reset()
    with pytest.raises(sidelink.AnswerError, match="has no action"):
        env.step({})
    seen = set()
    while env.agents:
        seen |= set(env.agents)
        env.step({agent: env.action_space(agent).sample() for agent in env.selections})
    assert seen == set(env.possible_agents)
