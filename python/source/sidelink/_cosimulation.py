"""A run that another simulator drives."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from . import _config, _native
from ._errors import InputError, Note


class Reception(NamedTuple):
    """One message at one receiver. `payload` is None unless you sent it."""

    receiver: Hashable
    sender: Hashable
    flow: str
    birth_s: float
    received_s: float
    payload: bytes | None


class Cosimulation:
    """You say where the vehicles are, send their messages, advance the clock and read what arrived.

    The config has one scenario and one allocator, and an application of the kind `external` for
    each stream of your messages. Nothing is counted or written. See docs/applications.md.
    """

    def __init__(
        self,
        config: _config.ConfigSource,
        *,
        set: Mapping[str, Any] | None = None,
        run: int = 0,
        allow_external: bool = False,
    ) -> None:
        self._native = _native.Cosimulation(_config.read(config, set), run, allow_external)
        self._ids: dict[str, Hashable] = {}
        for note in self._native.notes():
            warnings.warn(note, Note, stacklevel=2)

    @property
    def time_s(self) -> float:
        return self._native.time_s()

    def set_vehicle(
        self, id: Hashable, position_m: Sequence[float], velocity_mps: Sequence[float] = (0.0, 0.0)
    ) -> None:
        """Adds a vehicle, or moves it. Only x and y count. It stays there until it is set again."""
        if self._ids.setdefault(str(id), id) != id:
            raise InputError(f"{id!r} and {self._ids[str(id)]!r} read alike\n  help: rename one")
        self._native.set_vehicle(str(id), position_m[:2], velocity_mps[:2])

    def remove_vehicle(self, id: Hashable) -> None:
        self._native.remove_vehicle(str(id))

    def send(
        self, sender: Hashable, application: str, payload: bytes, size_bytes: int | None = None
    ) -> None:
        """Queues a message now. Its size on the air is by default that of the payload."""
        self._native.send(str(sender), application, payload, size_bytes)

    def advance(self, time_s: float) -> list[Reception]:
        """Simulates a whole number of `mobility.step_ms`, and gives what has arrived in them."""
        ids = self._ids
        return [
            Reception(ids.get(receiver, receiver), ids.get(sender, sender), flow, born, at, payload)
            for receiver, sender, flow, born, at, payload in self._native.advance(time_s)
        ]
