"""A grant's power, MCS and copies give what the same settings of a class do."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sidelink
from sidelink import Grant

LEVERS = ["tx_power_dbm", "mcs", "copies"]


def config(**of_class):
    return {
        "duration_s": 2,
        "allocators": ["mine"],
        "mobility": {"length_m": 2000, "density_per_km": 20},
        "grid": {"subframes": 20, "subchannels": 5, "subchannel_rbs": 10},
        "metrics": {"range_m": 600},
        "class": [{"packet_bytes": 190, "period_ms": 100, "mcs": 7} | of_class],
    }


def slots(problem):
    return (problem.ids + problem.copy_number) % problem.subframes


def plain(problem):
    return slots(problem) * problem.subchannels


def chosen(problem):
    grants = zip(slots(problem), problem.width_by_mcs[:, 15], problem.copy_number)
    return [None if copy else Grant(slot, range(width), 11, 15) for slot, width, copy in grants]


def counts(env, policy):
    env.reset(seed=1)
    while not env.step(policy(env.problem))[3]:
        pass
    return env.counts


def test_grants_and_actions_equal_the_settings_of_a_class():
    expected = counts(sidelink.Env(config(tx_power_dbm=11, mcs=15)), plain)
    assert expected["received"] < counts(sidelink.Env(config()), plain)["received"]
    env = sidelink.Env(config(copies=2), levers=LEVERS)
    levers = {"tx_power_dbm": 11, "mcs": 15, "copies": 1}
    assert counts(env, chosen) == expected
    assert counts(env, lambda problem: {"resource": plain(problem), **levers}) == expected
    results = sidelink.run(config(copies=2), set={"seed": 1}, allocators={"mine": chosen})
    assert results.summary.received[0] == expected["received"]


def test_a_problem_tells_what_each_mcs_needs_and_what_was_chosen():
    env = sidelink.Env(config())
    env.reset()
    problem = env.problem
    # TS 36.213: 1,520 bits take 60 blocks at MCS 0, 13 at MCS 7 and 4 at MCS 20. Two more are control.
    assert problem.width_by_mcs[0, [0, 7, 20]].tolist() == [0, 2, 1]
    assert problem.radio.mcs[0] == 7
    assert problem.needed_sinr_by_mcs_db[0, 7, 1] == problem.radio.needed_sinr_db[0, 1]
    env.step(chosen(problem))
    assert env.problem.current_grants[3] == Grant(3, [0], 11, 15)
    subframe, subchannels = env.problem.current_grants[3]
    assert (subframe, subchannels) == (3, [0])


@pytest.mark.filterwarnings("ignore:.*Box action spaces", "ignore:.*render")
def test_every_action_of_the_space_is_allowed_in_a_mixed_fleet():
    mixed = config(copies=2)
    mixed["class"].append({"name": "quiet", "packet_bytes": 100, "mcs": 3, "tx_power_dbm": 5})
    env = sidelink.Env(mixed, levers=LEVERS)
    check_env(env)
    assert set(env.reset()[0]["most_tx_power_dbm"]) >= {5, 23}
    assert counts(env, lambda _: env.action_space.sample())["received"] > 0


def test_wrong_choices_name_the_vehicle_and_unknown_keys_draw_a_note():
    env = sidelink.Env(config())
    env.reset()
    resources = plain(env.problem)
    for grant, cause in [
        (Grant(0, [0], tx_power_dbm=30), "allows -50 to 23"),
        (Grant(0, [0], tx_power_dbm="low"), "'low' is not a number"),
        (Grant(0, [0], mcs=2.5), "mcs 2.5 is not an integer"),
        (Grant(0, [0], mcs=21), "0 to 20"),
    ]:
        with pytest.raises(sidelink.AnswerError, match=f"vehicle 1 .*{cause}"):
            env.step([0, grant, *resources[2:].tolist()])
    with pytest.raises(sidelink.AnswerError, match="vehicle 0 .*NaN"):
        env.step({"resource": resources, "tx_power_dbm": np.nan})
    with pytest.warns(sidelink.Note, match="'power'"):
        env.step({"resource": resources, "power": 3})
    with pytest.raises(sidelink.InputError, match="class.copies"):
        sidelink.Env(config(), levers=["copies"])


def test_an_agent_sets_its_power(trio):
    env = sidelink.ParallelEnv(trio, set={"radio.sensitivity_dbm": -90})
    env.reset()
    # In free space, 30 m take 77 dB.
    powers_dbm = [None, -30, 23]
    actions = {it: Grant(n, [0], powers_dbm[n]) for n, it in enumerate(env.agents)}
    assert list(env.step(actions)[1].values()) == [1, 0, 1]
    with pytest.raises(sidelink.AnswerError, match="vehicle_0 has tx_power_dbm = 24"):
        env.step(actions | {"vehicle_0": Grant(0, [0], 24)})
