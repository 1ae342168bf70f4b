"""Calls a user's applications for the events that the engine hands over."""

import functools
import inspect
import json
from collections.abc import Mapping
from typing import Any

from . import _native
from ._batch import Receptions, Stations
from ._errors import InputError
from ._station import Received, Session, Station, Truth, Vehicle

_METHODS = ("start", "timer", "receive", "step", "observe")


class Kind:
    """A class, under the name that an `[[application]]` gives as its `kind`."""

    def __init__(self, name: str, code: Any) -> None:
        definition = code.func if isinstance(code, functools.partial) else code
        self.name, self.make = name, code
        self.is_batched = hasattr(definition, "batch")
        has_methods = any(hasattr(definition, method) for method in _METHODS)
        is_class = isinstance(name, str) and inspect.isclass(definition)
        if not is_class or has_methods == self.is_batched:
            raise InputError(
                f"{name!r}: {code!r} is no application\n  help: give a class with any of the "
                f"methods {', '.join(_METHODS)}, or one with batch alone"
            )
        self.measures = getattr(definition, "measures", {})
        if not isinstance(self.measures, Mapping) or not all(
            isinstance(text, str) for entry in self.measures.items() for text in entry
        ):
            raise InputError(
                f"the measures of {name!r} are {self.measures!r}\n"
                '  help: give a dict such as {"gap_m": "min, more is better"}'
            )
        # Not that of a partial's class, since the arguments may have changed.
        self.version = getattr(code, "version", None)

    def description(self) -> tuple[str, bool, list[tuple[str, str]], str | None]:
        version = None if self.version is None else str(self.version)
        return self.name, self.is_batched, list(self.measures.items()), version


def by_name(applications: Mapping[str, Any] | None) -> dict[str, Kind]:
    if not isinstance(applications, Mapping | None):
        raise InputError('applications is not a dict\n  help: write applications={"mine": Mine}')
    return {name: Kind(name, code) for name, code in (applications or {}).items()}


class Running:
    """One application in one run."""

    def __init__(self, kind: Kind, first: _native.Call) -> None:
        self._kind, self._keys, self._session = kind, first.keys, Session(first)
        try:
            inspect.signature(kind.make).bind(**json.loads(self._keys))
        except TypeError as error:
            raise InputError(
                f"the keys of the application {kind.name} do not fit its class: {error}\n"
                "  help: those that are not a flow's go to its __init__, by name"
            ) from None
        self._batched = self._new_instance() if kind.is_batched else None
        self._instances: dict[int, Any] = {}
        self._stations: dict[int, Station] = {}

    def _new_instance(self) -> Any:
        # Read anew, so that no two stations share a list.
        return self._kind.make(**json.loads(self._keys))

    def answer(self, call: _native.Call) -> None:
        session = self._session
        session.call = call
        session.time_s, is_counted = call.clock()
        event, content = call.take_event()
        if event == "receive":
            sender, flow, birth_s, received_s, number, receivers = content
            payload = session.payloads.get(number)
            message = Received(Vehicle(*sender), flow, birth_s, received_s, payload)
            for receiver in receivers:
                self._tell(receiver, "receive", message)
        elif event == "timers":
            for station, timer in content:
                self._tell(station, "timer", timer)
        elif event == "step":
            self._step(content, is_counted)
        elif self._batched is not None:
            self._batched.batch(Stations(session, content[0]), Receptions(session, *content[1]))
        for number in call.released:
            session.payloads.pop(number, None)
        call.finish()

    def _tell(self, station: int, method: str, *arguments: Any) -> None:
        bound = getattr(self._instances[station], method, None)
        if bound is not None:
            bound(self._stations[station], *arguments)

    def _step(self, members: list[int], is_counted: bool) -> None:
        for gone in self._instances.keys() - members:
            del self._instances[gone], self._stations[gone]
        for station in members:
            if station not in self._instances:
                self._instances[station] = self._new_instance()
                self._stations[station] = Station(self._session, station)
                self._tell(station, "start")
            self._tell(station, "step")
        for station in members if is_counted else []:
            if hasattr(self._instances[station], "observe"):
                self._instances[station].observe(Truth(self._session, station, self._instances))
