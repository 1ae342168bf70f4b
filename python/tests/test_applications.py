import re
import traceback
from pathlib import Path

import numpy as np
import pytest

import sidelink

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore::sidelink.Note")


@pytest.fixture
def line():
    """Three vehicles, of which only neighbours hear each other."""
    return {
        "duration_s": 3,
        "warmup_s": 1,
        "allocators": ["csma"],
        "mobility": {"positions_m": [[0, 0], [300, 0], [600, 0]]},
        "class": [{"traffic": "none"}],
        "radio": {"shadowing_db": 0, "sensitivity_dbm": -85},
        "application": [{"kind": "mine", "period_ms": 100, "factor": 10}],
    }


def measured(config, code, **more):
    results = sidelink.run(config, applications={"mine": code}, progress=False, **more)
    return results.applications.set_index("measure").value.to_dict()


class Beacon:
    measures = {"told": "mean", "heard": "sum, more is better", "others": "max"}  # noqa: RUF012

    def __init__(self, factor):
        self.factor = factor

    def start(self, station):
        station.set_timer(station.period_s * station.random())

    def timer(self, station, timer):
        station.send({"value": self.factor * station.id})
        station.set_timer(station.period_s)

    def receive(self, station, message):
        assert station.distance_m(message.sender.position_m) == 300
        station.measure("told", message.payload["value"] ** 2)
        station.measure("heard", 1)

    def observe(self, truth):
        truth.measure("others", len(truth.vehicles_within(truth.own.position_m, 400)) - 1)


class Batched:
    measures = {"told": "mean", "heard": "sum"}  # noqa: RUF012

    def __init__(self, factor):
        self.factor = factor

    def batch(self, stations, receptions):
        stations.send(stations.ids, np.column_stack([self.factor * stations.ids, stations.ids]))
        if len(receptions):
            assert (abs(receptions.senders - receptions.receivers) == 1).all()
            assert (receptions.payloads[:, 1] * 300 == receptions.sender_positions_m[:, 0]).all()
            assert (receptions.flows == "mine").all()
            stations.measure("told", receptions.payloads[:, 0] ** 2)
            stations.measure("heard", len(receptions))


@pytest.mark.parametrize("code", [Beacon, Batched])
def test_each_neighbour_gets_each_payload(line, code):
    values = measured(line, code)
    # In each of 20 periods, the middle one is heard twice and the others once.
    assert (values["heard"], values["told"]) == (80, (0 + 2 * 100 + 400) / 4)
    assert values.get("others", 2) == 2


def test_runs_on_several_threads_keep_their_instances_apart(line):
    line |= {"runs": 4, "radio": {"shadowing_db": 6, "sensitivity_dbm": -80}}

    class Anywhere(Beacon):
        def receive(self, station, message):
            station.measure("told", message.payload["value"])

    assert measured(line, Anywhere, threads=1) == measured(line, Anywhere, threads=3)


def test_instances_come_and_go_with_their_vehicles(turnover):
    class Stay:
        measures = {"starts": "sum", "late": "sum"}  # noqa: RUF012

        def start(self, station):
            station.measure("starts", station.name == "back")
            station.set_timer(3.5)

        def timer(self, station, timer):
            station.measure("late", 1)

    keys = {"allocators": ["csma"], "warmup_s": 0, "application": [{"kind": "mine"}]}
    assert measured(turnover | keys, Stay) == {"starts": 2, "late": 1}


def test_an_exception_comes_back_with_its_traceback(line):
    class Broken(Beacon):
        def receive(self, station, message):
            return 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        measured(line, Broken)
    assert traceback.extract_tb(raised.tb)[-1].name == "receive"


def test_mistakes_name_their_remedy(line):
    class Misspelt(Beacon):
        def step(self, station):
            station.measure("herd", 1)

    with pytest.raises(sidelink.AnswerError, match="did you mean heard"):
        measured(line, Misspelt)
    with pytest.raises(sidelink.InputError, match="unexpected keyword argument 'extra'"):
        measured(line, Beacon, set={"application.extra": 1})
    with pytest.raises(sidelink.InputError, match="is no application"):
        measured(line, print)


def test_another_simulator_drives_a_run():
    radio = sidelink.Cosimulation(
        {"allocators": ["csma"], "application": [{"kind": "external", "name": "cam"}]}
    )
    for actor, x_m in (7, 0), (8, 30), (9, 9000):
        radio.set_vehicle(actor, np.array([x_m, 0.0, 1.5]))
    radio.send(7, "cam", b"hello")
    assert [(it.receiver, it.sender, it.payload) for it in radio.advance(0.1)] == [(8, 7, b"hello")]
    with pytest.raises(sidelink.InputError, match="not on the road"):
        radio.send(1, "cam", b"")


def test_the_manuals_applications_run():
    page = (ROOT / "docs/applications.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code.replace("configs/", f"{ROOT}/configs/"), names)  # noqa: S102
    speeds = names["results"].applications.query("measure == 'warned_speed_mps'").value
    assert len(speeds) == 2 and speeds.between(4, 12).all()
    assert names["arrived"]
