"""What an allocator is asked, as NumPy arrays."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import AnswerError, InputError
from ._grant import Grant

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Granted = tuple[int, list[int]] | Grant | None
# For each vehicle: (subframe, [subchannels]), a resource's number, a Grant, or None.
Answer = Iterable[Any]


@dataclass(frozen=True)
class RadioModel:
    """What the network knows of the radio: means and spreads, and no draw."""

    noise_dbm: float
    """On one subchannel."""
    sensitivity_dbm: float
    shadowing_db: float
    fading_shape: float | None
    """The Nakagami shape: 1 for Rayleigh, and None without fading."""
    adjacent_leak: float
    """The share of a sender's power that leaks into the next subchannel."""
    mean_gain_db: Floats
    """Rows of (distance in m, gain in dB) along an open street, with both antennas' gains."""
    tx_power_dbm: Floats
    """By vehicle: the default, and the most. It is split evenly over a grant's subchannels."""
    decoder_spread_db: Floats
    """By vehicle: the standard deviation of the SINR that a message needs."""
    needed_sinr_db: Floats
    """[vehicle, width - 1]: where half of the messages are decoded; inf if they do not fit."""
    mcs: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """By vehicle: that of its class, or -1."""

    def gain_at_db(self, distance_m: ArrayLike) -> Floats:
        """The mean gain. It is level before the first point, and keeps its slope after the last."""
        logs, gains_db = np.log(self.mean_gain_db[:, 0]), self.mean_gain_db[:, 1]
        at = np.log(np.maximum(distance_m, self.mean_gain_db[0, 0]))
        last_slope = (gains_db[-1] - gains_db[-2]) / (logs[-1] - logs[-2])
        gain_db: Floats = np.interp(at, logs, gains_db) + last_slope * np.maximum(at - logs[-1], 0)
        return gain_db


class Problem:
    """One allocation problem. Vehicles, subframes and subchannels are counted from 0.

    Each array is worked out when it is first read. With blind copies, each copy of a message
    counts as a vehicle.
    """

    def __init__(self, native: _native.Problem) -> None:
        self._native = native
        vehicles, subframes, subchannels = native.shape()
        terms = native.terms()
        self.vehicles: int = vehicles
        self.subframes: int = subframes
        self.subchannels: int = subchannels
        self.epsilon_mbps: float = terms["epsilon_mbps"]
        self.surplus: Literal["forbid", "waste"] = terms["surplus"]
        self.serves_overflow: bool = terms["serves_overflow"]
        self.ring_m: float | None = terms["ring_m"]
        self.target_range_m: float = terms["target_range_m"]
        self.has_transport_blocks: bool = terms["has_transport_blocks"]
        self.subchannel_mhz: float | None = terms["subchannel_mhz"]
        self.position_error_m: float = terms["position_error_m"]
        self.in_force_s: tuple[float, float] | None = terms["in_force_s"]
        self.slot_ms: float = terms["slot_ms"]
        self.grant_period_ms: float | None = terms["grant_period_ms"]
        self.copy_span_ms: float | None = terms["copy_span_ms"]

    def __repr__(self) -> str:
        return (
            f"<sidelink.Problem: {self.vehicles} vehicles, {self.subframes} subframes, "
            f"{self.subchannels} subchannels>"
        )

    @cached_property
    def ids(self) -> Integers:
        """Numbers that stay with the vehicles from one allocation to the next."""
        return self._native.ids()

    @cached_property
    def width(self) -> Integers:
        """The number of subchannels that each vehicle's class asks for."""
        return self._native.width()

    @cached_property
    def packet_bytes(self) -> Integers:
        return self._native.packet_bytes()

    @cached_property
    def demand_mbps(self) -> Floats:
        return self._native.demand_mbps()

    @cached_property
    def duty(self) -> Floats:
        """The share of the periods in which each vehicle has a message to send."""
        return self._native.duty()

    @cached_property
    def fixed(self) -> NDArray[np.bool_]:
        """Who keeps their current grant, or stays without one, whatever the answer says."""
        return self._native.fixed()

    @cached_property
    def first_copy(self) -> Integers:
        """The vehicle that stands for the first copy of the same message."""
        return self._native.first_copy()

    @cached_property
    def copy_number(self) -> Integers:
        """Which copy of its message each vehicle stands for, counted from 0."""
        return self._native.copy_number()

    @cached_property
    def station(self) -> Integers:
        """The vehicle that stands for each one's radio, which sends one thing at a time."""
        return self._native.station()

    @cached_property
    def addressees(self) -> list[Integers | None]:
        """The stations that each vehicle's message is for; None for a broadcast."""
        return self._native.addressees()

    @cached_property
    def least_copy_gap(self) -> Integers:
        """The fewest slots from one copy of each message to the next, for feedback to arrive."""
        return self._native.least_copy_gap()

    @cached_property
    def birth_ms(self) -> Floats:
        """When each message is made, on the clock of `subframe_starts_ms`; NaN if not known."""
        return self._native.message_timing_ms()[0::3]

    @cached_property
    def interval_ms(self) -> Floats:
        """The time between two of each vehicle's messages."""
        return self._native.message_timing_ms()[1::3]

    @cached_property
    def deadline_ms(self) -> Floats:
        """How long after its birth each message must have been sent."""
        return self._native.message_timing_ms()[2::3]

    @cached_property
    def subframe_starts_ms(self) -> Floats:
        return self._native.subframe_starts_ms()

    @cached_property
    def contested(self) -> NDArray[np.bool_]:
        """By subframe: whether a neighbouring cell may be granting it at this moment."""
        return self._native.contested()

    @cached_property
    def in_time(self) -> NDArray[np.bool_]:
        """[vehicle, subframe]: whether it lies between the message's birth and its deadline."""
        return self._native.in_time().reshape(self.vehicles, self.subframes)

    @cached_property
    def current_grants(self) -> list[Granted]:
        return self._native.current_grants()

    @cached_property
    def current_resources(self) -> Integers:
        """subframe * subchannels + first subchannel of each current grant; -1 without one."""
        return self._native.current_resources()

    @cached_property
    def positions_m(self) -> Floats:
        """[vehicle, (east, north)], as reported."""
        return self._points(self._native.positions_m(), "positions")

    @cached_property
    def velocities_mps(self) -> Floats:
        """[vehicle, (east, north)], as reported."""
        return self._points(self._native.velocities_mps(), "velocities")

    @cached_property
    def distances_m(self) -> Floats:
        """[vehicle, vehicle], the short way round on a ring road."""
        self._native.check_table(self.vehicles, self.vehicles)
        east_m, north_m = (np.abs(axis[:, None] - axis) for axis in self.positions_m.T)
        if self.ring_m is not None:
            east_m %= self.ring_m
            east_m = np.minimum(east_m, self.ring_m - east_m)
        distances_m: Floats = np.hypot(east_m, north_m)
        return distances_m

    @cached_property
    def clusters(self) -> list[Integers]:
        """The members of each cluster."""
        return self._native.clusters()

    @cached_property
    def capacity_mbps(self) -> Floats:
        """[vehicle, subframe, subchannel], with the power split over the vehicle's width."""
        return self.capacity_of(range(self.vehicles))

    def capacity_of(self, vehicles: Iterable[int]) -> Floats:
        """The rows of `capacity_mbps` for these vehicles, without working out the others."""
        flat = self._native.capacity_mbps(self._checked(vehicles))
        return flat.reshape(-1, self.subframes, self.subchannels)

    @cached_property
    def gains_db(self) -> Floats:
        """[vehicle, vehicle] by the map of `allocation.gain_map`; NaN where it has no gain."""
        return self.gains_from(range(self.vehicles))

    def gains_from(self, vehicles: Iterable[int]) -> Floats:
        """The rows of `gains_db` for these vehicles, without working out the others."""
        return self._native.gains_db(self._checked(vehicles)).reshape(-1, self.vehicles)

    @cached_property
    def radio(self) -> RadioModel | None:
        fields = self._native.radio()
        if fields is None:
            return None
        fields["mean_gain_db"] = fields["mean_gain_db"].reshape(-1, 2)
        fields["needed_sinr_db"] = fields["needed_sinr_db"].reshape(-1, self.subchannels)
        return RadioModel(**fields)

    @cached_property
    def needed_sinr_by_mcs_db(self) -> Floats:
        """[vehicle, mcs, width - 1]: as `radio.needed_sinr_db`, for a grant that sets the MCS."""
        flat = self._native.needed_sinr_by_mcs_db()
        count = flat.size // max(self.vehicles * self.subchannels, 1)
        return flat.reshape(self.vehicles, count, self.subchannels)

    @cached_property
    def width_by_mcs(self) -> Integers:
        """[vehicle, mcs]: the fewest subchannels that hold its message; 0 if the grid has too few."""
        fits = np.isfinite(self.needed_sinr_by_mcs_db)
        return np.where(fits.any(axis=2), fits.argmax(axis=2) + 1, 0)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Seeded by the run. For runs to repeat, all randomness must come from here."""
        return np.random.default_rng(self._native.draw_seed())

    def solve(self, allocator: str) -> list[Granted]:
        """The answer of a built-in allocator, with the config's settings. It may be changed."""
        return self._native.solve(allocator)

    def rates_mbps(self, grants: Answer) -> Floats:
        """The rate that these grants give each vehicle; 0 if it is unserved or fixed."""
        return self._native.rates_mbps(self._read(grants))

    def violations(self, grants: Answer) -> dict[str, int]:
        """How often these grants break each type of constraint, `type1` to `type4`."""
        counts = self._native.violations(self._read(grants))
        return {f"type{number}": count for number, count in enumerate(counts, 1)}

    def _read(self, answer: Answer) -> _native.Allocation:
        if isinstance(answer, np.ndarray):
            answer = answer.tolist()
        if not isinstance(answer, Iterable) or isinstance(answer, str | bytes | Mapping | set):
            kind = "None" if answer is None else f"of type {type(answer).__name__}"
            raise AnswerError(
                f"the answer is {kind}\n  help: return a list with a grant for each vehicle: "
                "(subframe, [subchannels]), a resource's number, or None"
            )
        grants = answer if isinstance(answer, list) else list(answer)
        if len(grants) != self.vehicles:
            raise AnswerError(
                f"the answer has {len(grants)} grants for {self.vehicles} vehicles\n"
                "  help: give one for each, and None for a vehicle that is not served"
            )
        return self._native.read(grants)

    def _checked(self, vehicles: Iterable[int]) -> Sequence[int]:
        numbers = [operator.index(vehicle) for vehicle in vehicles]
        for number in numbers:
            if not 0 <= number < self.vehicles:
                raise IndexError(f"there is no vehicle {number} among {self.vehicles}")
        return numbers

    @staticmethod
    def _points(flat: Floats | None, what: str) -> Floats:
        if flat is None:
            raise InputError(f"the vehicles of a snapshot have no {what}\n  help: use a road")
        return flat.reshape(-1, 2)
