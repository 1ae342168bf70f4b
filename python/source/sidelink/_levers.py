"""The power, the MCS and the copies as parts of `Env`'s actions."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from . import _native
from ._errors import AnswerError, InputError, Note
from ._grant import Grant
from ._problem import Integers, Problem

LEVERS = ("tx_power_dbm", "mcs", "copies")
# The action space has powers down to this far below the highest.
_POWER_SPAN_DB = 40.0
_POWERS_DBM = (-50.0, 60.0)


class Levers:
    """All rows share one space, so a value beyond a vehicle's limit stands for that limit."""

    def __init__(self, names: Sequence[str], environment: _native.Environment, rows: int) -> None:
        self._names, self._rows = [names] if isinstance(names, str) else list(names), rows
        self._most_dbm, self._mcs_choices = environment.lever_limits()
        self._most_copies = environment.limits()[1]
        for name in self._names:
            if name not in LEVERS:
                raise InputError(f"there is no lever {name!r}\n  help: use {', '.join(LEVERS)}")
        if "mcs" in self._names and self._mcs_choices == 0:
            raise InputError("the lever mcs needs transport blocks\n  help: set class.mcs")
        if "copies" in self._names and self._most_copies == 1:
            raise InputError(
                "the lever copies has nothing to choose from\n"
                "  help: set class.copies to the most that a vehicle may send"
            )

    def action_space(self, resources: spaces.MultiDiscrete) -> spaces.Space[Any]:
        least_dbm = max(self._most_dbm - _POWER_SPAN_DB, _POWERS_DBM[0])
        ones = np.ones(self._rows, np.int64)
        parts: dict[str, spaces.Space[Any]] = {
            "tx_power_dbm": spaces.Box(least_dbm, self._most_dbm, (self._rows,), np.float64),
            "mcs": spaces.MultiDiscrete(ones * max(self._mcs_choices, 1)),
            "copies": spaces.Box(1, self._most_copies, (self._rows,), np.int64),
        }
        chosen = {name: parts[name] for name in self._names}
        return spaces.Dict({"resource": resources, **chosen}) if chosen else resources

    def observation_spaces(self) -> dict[str, spaces.Box]:
        parts: dict[str, spaces.Box] = {}
        if "tx_power_dbm" in self._names:
            parts["most_tx_power_dbm"] = spaces.Box(*_POWERS_DBM, (self._rows,), np.float64)
        if "mcs" in self._names:
            parts["width_by_mcs"] = spaces.Box(0, 32, (self._rows, self._mcs_choices), np.int64)
        if "copies" in self._names:
            parts["copy_number"] = spaces.Box(0, self._most_copies, (self._rows,), np.int64)
        return parts

    def observe(self, problem: Problem, rows: dict[str, NDArray[Any]]) -> None:
        if "tx_power_dbm" in self._names:
            rows["most_tx_power_dbm"][: problem.vehicles] = _most_dbm(problem)
        if "mcs" in self._names:
            widths = problem.width_by_mcs
            rows["width_by_mcs"][: problem.vehicles, : widths.shape[1]] = widths
        if "copies" in self._names:
            rows["copy_number"][: problem.vehicles] = problem.copy_number

    def grants(
        self, problem: Problem, resources: NDArray[Any], action: Mapping[str, Any]
    ) -> list[Grant | None]:
        """A resource is as wide as the message needs at the chosen MCS."""
        unknown = [key for key in action if key not in ("resource", *LEVERS)]
        if unknown:
            known = ", ".join(LEVERS)
            note = f"the action's keys {unknown} have no effect; it may have resource, {known}"
            warnings.warn(note, Note, stacklevel=4)
        count, subchannels = problem.vehicles, problem.subchannels
        resources = self._column(problem, "resource", resources, whole_from=-1)
        powers_dbm: list[float | None] = [None] * count
        mcss: list[int | None] = [None] * count
        widths, is_sent = problem.width, resources >= 0
        if "tx_power_dbm" in action:
            asked_dbm = self._column(problem, "tx_power_dbm", action["tx_power_dbm"])
            powers_dbm = np.minimum(asked_dbm, _most_dbm(problem)).tolist()
        if "mcs" in action:
            asked = self._column(problem, "mcs", action["mcs"], whole_from=0)
            mcss, widths = self._mcss_and_widths(problem, asked)
        if "copies" in action:
            copies = self._column(problem, "copies", action["copies"], whole_from=0)
            is_sent &= problem.copy_number < copies[problem.first_copy]
        subframes = (resources // subchannels).tolist()
        firsts = np.minimum(resources % subchannels, subchannels - widths)
        runs = map(range, firsts.tolist(), (firsts + widths).tolist())
        grants = map(Grant, subframes, runs, powers_dbm, mcss)
        return [grant if sent else None for grant, sent in zip(grants, is_sent, strict=True)]

    def _mcss_and_widths(
        self, problem: Problem, asked: Integers
    ) -> tuple[list[int | None], Integers]:
        """A class without an MCS keeps its width. An MCS that is too low gets the whole slot."""
        mcss: list[int | None] = asked.tolist()
        widths = problem.width.copy()
        for vehicle in np.flatnonzero(asked < self._mcs_choices):
            if problem.radio is None or problem.radio.mcs[vehicle] < 0:
                mcss[vehicle] = None
            else:
                widths[vehicle] = (
                    problem.width_by_mcs[vehicle, asked[vehicle]] or problem.subchannels
                )
        return mcss, widths

    def _column(
        self, problem: Problem, key: str, given: Any, whole_from: int | None = None
    ) -> NDArray[Any]:
        """A number for each vehicle, from one for each row, each vehicle or all."""
        values = np.asarray(given)
        kinds, noun = ("iuf", "number") if whole_from is None else ("iu", "whole number")
        shapes = (), (self._rows,), (problem.vehicles,)
        if values.dtype.kind not in kinds or values.shape not in shapes:
            raise AnswerError(
                f"the action's {key} has the shape {values.shape} and the type {values.dtype}\n"
                f"  help: give a {noun} for each of the {self._rows} rows"
            )
        values = np.resize(values, problem.vehicles)
        if whole_from is None:
            return values
        values = values.astype(np.int64)
        for vehicle in np.flatnonzero(values < whole_from)[:1]:
            raise AnswerError(
                f"the {key} of vehicle {vehicle} is {values[vehicle]}, below {whole_from}"
            )
        return values


def _most_dbm(problem: Problem) -> NDArray[np.float64]:
    assert problem.radio is not None, "only a snapshot has none"
    return problem.radio.tx_power_dbm
