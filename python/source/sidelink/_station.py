"""What an application with an instance for each station is handed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _native


class Vehicle(NamedTuple):
    """A vehicle or a roadside unit at one moment. `heading` is a unit vector."""

    id: int
    position_m: tuple[float, float]
    speed_mps: float
    heading: tuple[float, float]


class Received(NamedTuple):
    """A message. `sender` is as it was at the birth. `payload` is None for another flow's."""

    sender: Vehicle
    flow: str
    birth_s: float
    received_s: float
    payload: Any


class Session:
    """What the stations of one application share in one run."""

    def __init__(self, call: _native.Call) -> None:
        self.call = call
        self.period_s, self.step_s, self.warmup_s, self.range_m, self.largest_bytes = call.setup()
        self.time_s = 0.0
        # By the messages' numbers.
        self.payloads: dict[int, Any] = {}


class _OnRoad:
    def __init__(self, session: Session, id: int) -> None:
        self._session, self.id = session, id

    @property
    def time_s(self) -> float:
        return self._session.time_s

    def offset_m(self, from_m: Sequence[float], to_m: Sequence[float]) -> tuple[float, float]:
        """The shortest way from one place to another, which on a ring road may cross its seam."""
        return self._session.call.offset_m(from_m, to_m)

    def measure(self, name: str, value: float) -> None:
        """Adds a sample to a measure. Those of the warm-up are dropped."""
        self._session.call.measure(name, float(value))

    def _own(self) -> Vehicle:
        motion = self._session.call.vehicle(self.id)
        if motion is None:
            raise LookupError(f"station {self.id} has left the road")
        return Vehicle(*motion)


class Station(_OnRoad):
    """All that a station knows and can do.

    Attributes:
        id: Vehicles are numbered from 0 as they first appear.
        name: Its name in the trace or in SUMO.
        period_s, step_s, largest_bytes: The application's period, the time between two moves, and
            the largest message that the config allows.
    """

    def __init__(self, session: Session, id: int) -> None:
        super().__init__(session, id)
        self.name = session.call.name(id)
        self.period_s, self.step_s = session.period_s, session.step_s
        self.largest_bytes = session.largest_bytes
        self._draws = 0

    @property
    def vehicle(self) -> Vehicle:
        """Where it is now, and how it moves."""
        return self._own()

    @property
    def platoon(self) -> range | None:
        """The ids of its platoon on the built-in highway, from the leader back."""
        members = self._session.call.platoon(self.id)
        return None if members is None else range(*members)

    def distance_m(self, to_m: Sequence[float]) -> float:
        return math.hypot(*self.offset_m(self.vehicle.position_m, to_m))

    def sense(self, range_m: float) -> list[Vehicle]:
        """The vehicles in this range that no building and no other vehicle hides."""
        return [Vehicle(*motion) for motion in self._session.call.sense(self.id, range_m)]

    def radar(self, target_id: int) -> Vehicle | None:
        """One vehicle that a radar has locked on to, while it is within 250 m."""
        motion = self._session.call.radar(self.id, target_id)
        return None if motion is None else Vehicle(*motion)

    def random(self) -> float:
        """From 0 up to 1. A station's draws are the same under every allocator."""
        self._draws += 1
        return self._session.call.draws([self.id], self._draws)[0]

    def set_timer(self, delay_s: float, timer: int = 0) -> None:
        """Has `timer(station, timer)` called once."""
        self._session.call.set_timer(self.id, delay_s, timer)

    def send(self, payload: Any = None, size_bytes: int | None = None) -> None:
        """Queues a message. All receivers get this very object, so change it no more."""
        (number,) = self._session.call.send([(self.id, 0.0, size_bytes)])
        self._session.payloads[number] = payload

    def set_speed(self, speed_mps: float | None) -> None:
        """Has the vehicle reach and keep a speed; None hands it back to its driver."""
        self._session.call.set_speed(self.id, speed_mps)

    def accelerate(self, acceleration_mps2: float) -> None:
        """Has the vehicle accelerate until its next command."""
        self._session.call.accelerate(self.id, acceleration_mps2)

    def change_lane(self, lanes_to_left: int) -> None:
        self._session.call.change_lane(self.id, lanes_to_left)

    def reroute(self, avoiding: str | None = None) -> None:
        """Has SUMO look for the quickest way, perhaps without the edge of this name."""
        self._session.call.reroute(self.id, avoiding)


class Truth(_OnRoad):
    """The whole road as it really is, for measuring alone.

    Attributes:
        applications: The instance of each station that runs the application, by its id.
        warmup_s, range_m: The time from which measures count, and `metrics.range_m`.
    """

    def __init__(self, session: Session, id: int, applications: dict[int, Any]) -> None:
        super().__init__(session, id)
        self.applications = applications
        self.warmup_s, self.range_m = session.warmup_s, session.range_m

    @property
    def own(self) -> Vehicle:
        """The station whose instance is observing."""
        return self._own()

    def vehicle(self, id: int) -> Vehicle | None:
        """Anyone who is on the road, with or without a radio."""
        motion = self._session.call.vehicle(id)
        return None if motion is None else Vehicle(*motion)

    def vehicles_within(self, centre_m: Sequence[float], radius_m: float) -> list[Vehicle]:
        return [Vehicle(*it) for it in self._session.call.vehicles_within(centre_m, radius_m)]
