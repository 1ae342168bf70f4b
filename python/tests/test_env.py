"""The Gymnasium environment."""

import multiprocessing
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import sidelink

KINDS = {
    "plain": {},
    "copies": {"class.copies": 2},
    "dynamic": {"allocation.grants": "dynamic", "allocation.delay_ms": 3, "duration_s": 0.7},
    "cells": {"network": {"site_spacing_m": 500, "coordination": "exchange", "reuse_factor": 2}},
}


def mine(problem):
    grants = problem.solve("ordered")
    grants[problem.rng.integers(problem.vehicles)] = None
    return grants


def play(env, **start):
    steps, is_over = [env.reset(**start)], False
    while not is_over:
        steps.append(env.step(mine(env.problem)))
        is_over = steps[-1][3]
    return steps


@pytest.mark.parametrize("kind", KINDS)
def test_gymnasiums_checker_passes(road, kind):
    check_env(sidelink.Env(road, set=KINDS[kind], capacities=True))


@pytest.mark.parametrize("kind", [*KINDS, "turnover"])
def test_a_policy_scores_as_it_does_in_run(road, turnover, kind):
    config, changes = (road, KINDS[kind]) if kind in KINDS else (turnover, {})
    env = sidelink.Env(config, set=changes)
    results = sidelink.run(
        config, "out", set=changes | {"seed": 11, "runs": 2}, allocators={"mine": mine}
    )
    for run, start in enumerate([{"seed": 11}, {}]):
        steps = play(env, **start)
        expected = results.per_run.iloc[run]
        assert env.counts == {key: expected[key] for key in env.counts}
        assert steps[-1][4]["episode_prr"] == pytest.approx(expected.prr, abs=1e-9)
        assert all(step[0] in env.observation_space for step in steps)


def test_a_seed_repeats_exactly_and_another_does_not(road):
    env = sidelink.Env(road)
    first = play(env, seed=5)
    assert len(first) == 1 + 2000 // 200
    assert not data_equivalence(first, play(env, seed=6))
    assert data_equivalence(first, play(env, seed=5), exact=True)
    assert data_equivalence(first, play(pickle.loads(pickle.dumps(env)), seed=5), exact=True)
    assert data_equivalence(play(env), play(env, seed=5, options={"run": 1}), exact=True)


def test_the_reward_is_that_periods_prr_with_each_vehicles_share_and_the_causes(trio):
    env = sidelink.Env(trio, rows=4)
    env.reset()
    assert env.step(np.array([2, 4, 6, 0]))[1] == 1
    assert env.step(np.array([8, 8, 8, 0]))[1] == 0
    _, reward, _, _, info = env.step([(4, [0]), (4, [1]), (5, [0])])
    assert (reward, info["due"], info["half_duplex"]) == (40 / 60, 60, 20)
    assert info["vehicle_prr"].tolist() == [0.5, 0.5, 1, 0]
    assert info["share"].tolist() == [10 / 60, 10 / 60, 20 / 60, 0]
    assert info["by_vehicle"]["half_duplex"].tolist() == [10, 10, 0, 0]
    _, reward, _, _, info = env.step(np.array([2, -1, 6, 0]))
    assert (reward, info["by_vehicle"]["unserved"].tolist()) == (40 / 60, [0, 20, 0, 0])


def test_rows_follow_the_vehicles_that_come_and_go(turnover):
    steps = play(sidelink.Env(turnover))
    ids = [set(seen["id"][seen["present"] == 1]) for seen, *_ in steps]
    assert len(set.union(*ids)) == 11 and len(set.intersection(*ids)) == 1
    assert len({len(it) for it in ids}) > 2


def test_a_wrong_action_leaves_the_turn_as_it_was(trio):
    env = sidelink.Env(trio)
    with pytest.raises(sidelink.InputError, match="call reset"):
        env.step([0, 2, 4])
    env.reset()
    with pytest.raises(sidelink.AnswerError, match="vehicle 2"):
        env.step(np.array([0, 2, 20]))
    assert env.step([0, 2, 4])[1] == 1


def test_one_of_several_scenarios_must_be_named(road):
    road["sweep"] = {"mobility.density_per_km": [10, 30], "allocators": [["mikp"], ["random"]]}
    with pytest.raises(sidelink.InputError, match="mobility.density_per_km=30"):
        sidelink.Env(road)
    assert sidelink.Env(road, scenario="mobility.density_per_km=30").action_space.shape == (30,)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("context", multiprocessing.get_all_start_methods()[:2])
def test_it_runs_in_the_processes_of_a_vector_environment(road, context):
    alone = sidelink.Env(road, capacities=True)
    alone.reset(seed=8)
    action = np.arange(40)
    makers = [lambda: sidelink.Env(road, capacities=True)] * 2
    together = gymnasium.vector.AsyncVectorEnv(makers, context=context)
    try:
        together.reset(seed=7)
        assert together.step(np.stack([action, action]))[1][1] == alone.step(action)[1]
    finally:
        together.close()


def test_a_faster_class_has_a_row_for_each_of_its_turns(road):
    classes = [{"name": "fast", "period_ms": 20}, {"name": "slow", "period_ms": 100}]
    env = sidelink.Env(road | {"class": classes, "grid": {"subchannels": 2}})
    env.reset(seed=1)
    shapes, is_over = set(), False
    while not is_over:
        shapes.add((env.problem.grant_period_ms, env.problem.vehicles))
        is_over = env.step(env.problem.solve("max-reuse"))[3]
    assert shapes == {(20, 40), (100, 20 * 5 + 20)}
