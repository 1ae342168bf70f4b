"""The PettingZoo environment, and its policies in experiments."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import sidelink

KINDS = {
    "plain": {},
    "copies": {"class.copies": 2},
    "aperiodic": {"class.traffic": "aperiodic"},
    "congestion": {"congestion.control": "reactive"},
}


def quietest(observations, rng):
    def choose(seen):
        levels_db = np.where(seen["sensed"][:, None], seen["power_db"], 5)
        ranked = (levels_db + 10 * rng.random(levels_db.shape)).argsort(axis=None)
        return ranked[: seen["copies"][0]]

    return {agent: choose(seen) for agent, seen in observations.items()}


@pytest.mark.parametrize("kind", [*KINDS, "turnover"])
def test_pettingzoos_checkers_pass(road, turnover, kind):
    config, changes = (road, KINDS[kind]) if kind in KINDS else (turnover, {})
    parallel_api_test(sidelink.ParallelEnv(config, set=changes), num_cycles=100)
    parallel_seed_test(lambda: sidelink.ParallelEnv(config, set=changes))


@pytest.mark.parametrize("kind", [*KINDS, "turnover"])
def test_a_policy_scores_as_it_does_in_run(road, turnover, kind):
    config, changes = (road, KINDS[kind]) if kind in KINDS else (turnover, {})
    env, rng = sidelink.ParallelEnv(config, set=changes), np.random.default_rng([3, 0])
    observations, _ = env.reset()
    while env.agents:
        assert all(seen in env.observation_space(it) for it, seen in observations.items())
        observations, *_ = env.step(quietest({it: observations[it] for it in env.agents}, rng))
    results = sidelink.run(config, "out", set=changes, agents={"mine": quietest})
    assert env.counts == {key: results.summary[key][0] for key in env.counts}
    assert (results.summary.throttled[0] > 0) == (kind == "congestion")
    assert not any("congestion.control" in note for note in results.warnings)


def test_each_agent_is_rewarded_for_its_own_messages_and_senses_the_others(trio):
    env = sidelink.ParallelEnv(trio)
    env.reset()
    actions = dict(zip(env.agents, [(4, [0]), 4 * 2 + 1, 7 * 2]))
    observations, rewards, _, _, infos = env.step(actions)
    assert rewards == {"vehicle_0": 0.5, "vehicle_1": 0.5, "vehicle_2": 1}
    assert infos["vehicle_0"]["half_duplex"] == infos["vehicle_0"]["received"] > 0
    seen = observations["vehicle_2"]
    assert np.argwhere(seen["own"]).tolist() == [[7, 0]]
    assert np.flatnonzero(seen["sensed"] == 0).tolist() == [7]
    assert np.argwhere(seen["reserved_db"]).tolist() == [[4, 0], [4, 1]]
    assert np.diff(seen["reserved_db"][4]) == pytest.approx(20 * np.log10(70 / 40), abs=0.05)


def test_a_vehicle_that_comes_back_is_a_new_agent(turnover):
    env, left, seen = sidelink.ParallelEnv(turnover), set(), set()
    env.reset()
    while env.agents:
        assert not left & set(env.agents)
        seen |= set(env.agents)
        _, _, terminations, _, _ = env.step(dict.fromkeys(env.agents))
        left |= {agent for agent, has_left in terminations.items() if has_left}
    assert seen == set(env.possible_agents) and len(seen) == 12
    assert sum(agent.endswith("_stay_2") for agent in seen) == 1


def test_a_wrong_action_names_its_agent(trio):
    env = sidelink.ParallelEnv(trio, set={"grid.subchannels": 3})
    env.reset()
    actions = dict.fromkeys(env.agents, 0)
    for wrong, words in (30, "resource 30 is outside"), ((1, [0, 2]), "must be adjacent"):
        with pytest.raises(sidelink.AnswerError, match=f"vehicle_1 .*{words}"):
            env.step(actions | {"vehicle_1": wrong})
    with pytest.raises(sidelink.AnswerError, match="vehicle_1 has no action"):
        env.step({"vehicle_0": 0})
