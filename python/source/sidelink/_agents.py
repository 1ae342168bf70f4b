"""Agents' names, observations and actions, the same in `ParallelEnv` and in `run`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import AnswerError

Observation = dict[str, NDArray[Any]]

# A level in an observation is cut off here.
HIGHEST_DB = 200.0


def agent_name(vehicle_id: int, stay: int) -> str:
    """PettingZoo lets no agent come back, so a vehicle has a new name for each further stay."""
    return f"vehicle_{vehicle_id}" if stay == 1 else f"vehicle_{vehicle_id}_stay_{stay}"


def agent_names(ids: Iterable[int]) -> list[str]:
    """The agents of a run. `ids` has a vehicle once for each of its stays on the road."""
    return [
        agent_name(it, stay) for it, count in Counter(ids).items() for stay in range(1, count + 1)
    ]


class Roster:
    """Follows who is on the road in one run."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        self._stays: Counter[int] = Counter()

    def follow(self, ids: list[int]) -> None:
        if ids != list(self.names):
            self._stays.update(it for it in ids if it not in self.names)
            self.names = {it: self.names.get(it) or agent_name(it, self._stays[it]) for it in ids}

    def observe(self, asked: _native.Observations) -> dict[str, Observation]:
        self.follow(asked.ids())
        agents, subframes, subchannels = asked.shape()
        arrays: Observation = {
            key: flat.reshape(agents, -1) for key, flat in asked.arrays().items()
        }
        for key in ("power_db", "reserved_db", "own"):
            arrays[key] = arrays[key].reshape(agents, subframes, subchannels)
        for key in ("power_db", "reserved_db"):
            np.minimum(arrays[key], HIGHEST_DB, out=arrays[key])
        return {
            name: {key: rows[row] for key, rows in arrays.items()}
            for row, name in enumerate(self.names.values())
        }

    def read(self, asked: _native.Observations, actions: Mapping[str, Any]) -> _native.Choices:
        if not isinstance(actions, Mapping):
            raise AnswerError(
                f"the actions are of type {type(actions).__name__}\n"
                "  help: give a dict with an action for each agent"
            )
        for name in self.names.values():
            if name not in actions:
                raise AnswerError(f"{name} has no action\n  help: give None to keep it silent")
        return asked.read([(name, _copies(actions[name])) for name in self.names.values()])


def _copies(action: Any) -> list[Any]:
    """A grant for each copy, from such a list or from a single grant."""
    if isinstance(action, np.ndarray):
        action = action.tolist()
    if not isinstance(action, list | tuple):
        return [action]
    is_one_grant = len(action) == 2 and np.isscalar(action[0]) and hasattr(action[1], "__len__")
    return [action] if is_one_grant else list(action)
