"""What a batched application is handed at each step: all its stations and receptions, as arrays."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import AnswerError
from ._station import Session

_Arrays = dict[str, NDArray[Any]]


class Stations:
    """The stations that run the application now, by ascending id.

    Attributes:
        ids, positions_m, speeds_mps, headings: A row for each.
        time_s, period_s, step_s: The time, the application's period, and the time between calls.

    Each method takes ids of these stations, and for them one value or one each.
    """

    def __init__(self, session: Session, arrays: _Arrays) -> None:
        self._session, self._call = session, session.call
        self.time_s, self.period_s, self.step_s = session.time_s, session.period_s, session.step_s
        self.ids: NDArray[np.int64] = arrays["id"]
        self.positions_m: NDArray[np.float64] = arrays["position_m"].reshape(-1, 2)
        self.speeds_mps: NDArray[np.float64] = arrays["speed_mps"]
        self.headings: NDArray[np.float64] = arrays["heading"].reshape(-1, 2)

    def draws(self, number: int) -> NDArray[np.float64]:
        """Each station's uniform draw with this number, the same in every step and allocator."""
        return np.array(self._call.draws(self.ids.tolist(), number), dtype=np.float64)

    def send(
        self,
        ids: ArrayLike,
        payloads: ArrayLike | None = None,
        delays_s: ArrayLike | None = None,
        sizes_bytes: ArrayLike | None = None,
    ) -> None:
        """Queues a message at each, with a number or a row of numbers as its payload.

        By default each station waits for its own fixed moment in the step, as real ones do not
        all send at once.
        """
        senders = self._known(ids)
        if delays_s is None:
            delays_s = self.step_s * np.array(self._call.draws(senders, 0))
        sizes = [None] * len(senders) if sizes_bytes is None else _each(sizes_bytes, senders)
        rows = None if payloads is None else np.array(payloads, dtype=np.float64)
        if rows is not None and rows.shape[:1] != (len(senders),):
            raise AnswerError(f"payloads of shape {rows.shape} for {len(senders)} stations")
        numbers = self._call.send(list(zip(senders, _each(delays_s, senders), sizes)))
        if rows is not None:
            self._session.payloads.update(zip(numbers, rows))

    def set_speed(self, ids: ArrayLike, speeds_mps: ArrayLike | None) -> None:
        """None hands the vehicles back to their drivers."""
        self._command(self._call.set_speed, ids, speeds_mps)

    def accelerate(self, ids: ArrayLike, accelerations_mps2: ArrayLike) -> None:
        self._command(self._call.accelerate, ids, accelerations_mps2)

    def change_lane(self, ids: ArrayLike, lanes_to_left: ArrayLike) -> None:
        self._command(self._call.change_lane, ids, lanes_to_left)

    def reroute(self, ids: ArrayLike, avoiding: str | None = None) -> None:
        self._command(self._call.reroute, ids, avoiding)

    def measure(self, name: str, values: ArrayLike) -> None:
        """Adds a sample, or an array of them. Those of the warm-up are dropped."""
        self._call.measure_all(name, np.asarray(values, dtype=np.float64).ravel())

    def _command(self, method: Any, ids: ArrayLike, values: Any) -> None:
        vehicles = self._known(ids)
        for vehicle, value in zip(vehicles, _each(values, vehicles)):
            method(vehicle, value)

    def _known(self, ids: ArrayLike) -> list[int]:
        given = np.atleast_1d(np.asarray(ids))
        if given.dtype == bool or given.ndim != 1 or not np.isin(given, self.ids).all():
            raise AnswerError(
                f"{given} are not all ids of stations that run the application now\n"
                "  help: give entries of stations.ids"
            )
        known: list[int] = given.astype(np.int64).tolist()
        return known


def _each(values: Any, ids: list[int]) -> list[Any]:
    each: list[Any] = np.broadcast_to(values, len(ids)).tolist()
    return each


class Receptions:
    """What has arrived since the last step, with a row for each pair of a message and a receiver.

    Each array is made when it is first read.
    """

    def __init__(self, session: Session, flows: list[str], arrays: _Arrays) -> None:
        self._flows, self._arrays = flows, arrays
        self._payloads = [session.payloads.get(number) for number in arrays["number"].tolist()]

    def __len__(self) -> int:
        return len(self.receivers)

    def _repeated(self, by_message: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(by_message, self._arrays["count"], axis=0)

    @property
    def receivers(self) -> NDArray[np.int64]:
        """Their ids. One may have left the road since."""
        return self._arrays["receiver"]

    @cached_property
    def senders(self) -> NDArray[np.int64]:
        return self._repeated(self._arrays["id"])

    @cached_property
    def sender_positions_m(self) -> NDArray[np.float64]:
        """At the message's birth, as are the next two."""
        return self._repeated(self._arrays["position_m"].reshape(-1, 2))

    @cached_property
    def sender_speeds_mps(self) -> NDArray[np.float64]:
        return self._repeated(self._arrays["speed_mps"])

    @cached_property
    def sender_headings(self) -> NDArray[np.float64]:
        return self._repeated(self._arrays["heading"].reshape(-1, 2))

    @cached_property
    def flows(self) -> NDArray[np.str_]:
        return self._repeated(np.array(self._flows, dtype=str)[self._arrays["flow"]])

    @cached_property
    def birth_s(self) -> NDArray[np.float64]:
        return self._repeated(self._arrays["birth_s"])

    @cached_property
    def received_s(self) -> NDArray[np.float64]:
        return self._repeated(self._arrays["received_s"])

    @cached_property
    def payloads(self) -> NDArray[np.float64]:
        """NaN for a message without one. If none has any, it has one dimension."""
        missing = np.full(
            next((np.shape(it) for it in self._payloads if it is not None), ()), np.nan
        )
        return self._repeated(np.array([missing if it is None else it for it in self._payloads]))
