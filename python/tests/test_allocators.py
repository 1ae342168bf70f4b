"""Allocators in Python."""

import functools
import json
import traceback
from pathlib import Path

import numpy as np
import pytest

import sidelink


def spread(problem):
    return [(v % problem.subframes, [0]) for v in range(problem.vehicles)]


def run(config, mine, **options):
    return sidelink.run(config, "out", allocators={"mine": mine}, **options)


def test_grants_take_effect_as_written(trio):
    row = run(trio, lambda problem: [(4, [0]), 4 * 2 + 1, None]).summary.iloc[0]
    # The first two are deaf to each other, the third hears both, and nobody hears the third.
    assert (row.due, row.half_duplex, row.received, row.unserved) == (600, 200, 200, 200)


def test_calling_a_built_in_allocator_gives_its_results_under_the_configs_settings(road):
    names = ["mikp", "min-interference", "reuse-distance"]
    own = {
        f"my-{name}": functools.partial(sidelink.Problem.solve, allocator=name) for name in names
    }
    changes = {"allocators": names + list(own), "allocation.reuse_distance.distance_m": 900}
    received = sidelink.run(road, "out", set=changes, allocators=own).summary.received.tolist()
    assert received[:3] == received[3:] and len(set(received)) == 3


def test_it_is_told_all_that_the_problem_file_has(road):
    problems = []

    def mine(problem):
        problems.append(problem)
        return spread(problem)

    changes = {"output.save_problems": True, "allocation.gain_map": True}
    changes |= {"allocation.position_error_m": 2, "class.copies": 3, "class.period_ms": 40}
    changes |= {"class.mcs": 6, "class.packet_bytes": 100}
    run(road, mine, set=changes)
    saved = json.loads(next(Path("out/problems").iterdir()).read_text().splitlines()[3])
    problem = problems[3]
    grants = [it and {"subframe": it[0], "subchannels": it[1]} for it in problem.current_grants]
    first = problem.first_copy == np.arange(problem.vehicles)
    gains_db = np.where(np.triu(np.outer(first, first), 1), problem.gains_db, np.nan)
    told = {
        "id": saved["id"],
        "overflow": "share" if problem.serves_overflow else "silent",
        "clusters": [members.tolist() for members in problem.clusters],
        "capacity_mbps": problem.capacity_mbps.reshape(problem.vehicles, -1),
        "vehicle_ids": problem.ids,
        "widths": problem.width,
        "current_grants": grants,
        "transport_blocks": problem.has_transport_blocks,
        "map_gains_db": np.array([(a, b, gains_db[a, b]) for a, b in np.argwhere(gains_db < 0)]),
    }
    radio, budget_of = saved.pop("radio"), saved.pop("link_budget_of", [0] * problem.vehicles)
    for name in ["birth_ms", "interval_ms", "deadline_ms"]:
        listed = [timing[name] for timing in saved["message_timing"]]
        np.testing.assert_array_equal(getattr(problem, name), np.array(listed, dtype=float))
    del saved["message_timing"]
    assert problem.in_time.shape == (problem.vehicles, problem.subframes)
    assert problem.in_time.all() and not problem.contested.any()
    assert problem.copy_number.tolist() == [0, 1, 2] * (problem.vehicles // 3)
    for key, value in saved.items():
        ours = told[key] if key in told else getattr(problem, key)
        if isinstance(ours, np.ndarray | tuple):
            np.testing.assert_allclose(ours, value, rtol=1e-6, err_msg=key)
        else:
            assert ours == value, key
    for vehicle, budget in enumerate(map(dict, np.take(radio.pop("link_budgets"), budget_of))):
        assert problem.radio.tx_power_dbm[vehicle] == budget.pop("tx_power_dbm")
        assert problem.radio.decoder_spread_db[vehicle] == budget.pop("decoder_spread_db")
        assert problem.radio.mcs[vehicle] == budget.pop("mcs")
        by_mcs_db = np.nan_to_num(np.array(budget.pop("needed_sinr_by_mcs_db"), float), nan=np.inf)
        np.testing.assert_array_equal(problem.needed_sinr_by_mcs_db[vehicle], by_mcs_db)
        needed_db = [np.inf if it is None else it for it in budget.pop("needed_sinr_db")]
        assert problem.radio.needed_sinr_db[vehicle].tolist() == needed_db and not budget
    for key, value in radio.items():
        np.testing.assert_array_equal(getattr(problem.radio, key), value)


def test_distances_gains_rates_and_violations(trio):
    problem = (env := sidelink.Env(trio), env.reset())[0].problem
    assert problem.distances_m.tolist() == [[0, 30, 70], [30, 0, 40], [70, 40, 0]]
    gains_db = problem.radio.gain_at_db([10, 100, 1e6])
    np.testing.assert_allclose(np.diff(gains_db), [-20, -80], atol=0.1)
    np.testing.assert_array_equal(problem.capacity_of([2, 0]), problem.capacity_mbps[[2, 0]])
    grants = [(1, [0]), (1, [1]), None]
    most_mbps = problem.demand_mbps[0] + problem.epsilon_mbps
    assert problem.rates_mbps(grants).tolist() == [most_mbps, most_mbps, 0]
    assert problem.violations(grants) == {"type1": 1, "type2": 1, "type3": 0, "type4": 0}
    with pytest.raises(IndexError, match="vehicle 3"):
        problem.capacity_of([3])


def test_distances_wrap_round_a_ring(road):
    env = sidelink.Env(road)
    env.reset()
    assert np.ptp(env.problem.positions_m[:, 0]) > 900 and env.problem.distances_m.max() < 501


class Drifting:
    def __init__(self):
        self.calls = 0

    def allocate(self, problem):
        self.calls += 1
        return problem.rng.integers(2 * self.calls, size=problem.vehicles)


def test_each_run_has_its_own_state_and_random_numbers_on_any_thread_count(road):
    own = {"class": Drifting, "object": Drifting()}
    changes = {"runs": 3, "allocators": list(own)}
    one, two = (
        sidelink.run(road, f"out{n}", set=changes, allocators=own, threads=n).per_run.received
        for n in (1, 4)
    )
    assert one.tolist() == two.tolist() == 2 * one[:3].tolist() and one.nunique() == 3


def test_a_class_may_admit_arrivals_itself(turnover):
    admitted = []

    class Strict:
        def __call__(self, problem):
            return spread(problem)

        def admit(self, problem, arrivals):
            admitted.extend(problem.ids[arrivals])
            return [None] * problem.vehicles

    own = {"strict": Strict, "mine": spread}
    results = sidelink.run(turnover, "out", set={"allocators": list(own)}, allocators=own)
    assert len(admitted) == 4
    assert results.summary.unserved[0] > results.summary.unserved[1]


def test_an_exception_comes_back_with_its_traceback_and_finished_runs_are_kept(road):
    def faulty(problem):
        return {}["no such key"]

    with pytest.raises(KeyError, match="no such key") as caught:
        run(road, faulty, set={"allocators": ["random", "mine"]}, threads=1)
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"
    assert [path.name.split("-")[0] for path in Path("out/runs").iterdir()] == ["random"]
    assert len(run(road, spread, set={"allocators": ["random", "mine"]}).summary) == 2


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "the answer is None"),
        ({0: 1}, "of type dict"),
        ([0, 0], "2 grants for 3 vehicles"),
        ([0, (10, [0]), 0], "vehicle 1 .* subframe 10 is outside the grid"),
        ([0, 0, (1, [2])], "vehicle 2 .* subchannel 2 is outside the grid"),
        ([0, (-1, [0]), 0], "vehicle 1 .* subframe -1"),
        ([0, (1.5, [0]), 0], "vehicle 1 .* not an integer"),
        ([0, (1, 0), 0], "vehicle 1 .* must be a list"),
        ([0, (1, []), 0], "vehicle 1 .* no subchannel"),
        ([0, (1, [0, 0]), 0], "vehicle 1 .* listed twice"),
        ([0, (1, [True, False]), 0], "vehicle 1 .* not an integer"),
        ([20, 0, 0], "vehicle 0 .* resource 20 is outside the grid"),
        (np.zeros(3), "vehicle 0 is 0.0"),
    ],
)
def test_a_wrong_answer_names_the_vehicle_and_the_cause(trio, answer, words):
    with pytest.raises(sidelink.AnswerError, match=f"run 0 of mine: .*{words}"):
        run(trio, lambda problem: answer)


def test_runs_are_reused_only_under_the_same_version(trio):
    subframes = [1, 2, 3]

    def mine(problem):
        return [(subframe, [0]) for subframe in subframes]

    assert run(trio, mine).summary.prr[0] == 1
    subframes = [1, 1, 1]
    mine.version = 1
    assert run(trio, mine).summary.prr[0] < 0.01
    subframes = [1, 2, 3]
    assert run(trio, mine).summary.prr[0] < 0.01
    del mine.version
    with pytest.warns(sidelink.Note, match="without a version"):
        assert run(trio, mine).summary.prr[0] == 1
    subframes = [1, 1, 1]
    assert run(trio, mine).summary.prr[0] < 0.01


@pytest.mark.filterwarnings("error:.*no effect:sidelink.Note")
def test_a_built_in_allocators_settings_count_for_code_that_may_call_it(road):
    def mine(problem):
        return problem.solve("reuse-distance")

    mine.version = 1
    near, far = (
        run(road, mine, set={"allocation.reuse_distance.distance_m": it}).summary.received[0]
        for it in (10, 450)
    )
    assert near != far


def test_one_that_is_not_listed_draws_a_warning(road):
    with pytest.warns(sidelink.Note, match='"mine" is not run'):
        run(road, spread, set={"allocators": ["random"]})
