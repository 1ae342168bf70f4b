"""The network's allocator as a Gymnasium environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import EzPickle
from numpy.typing import NDArray

from . import _config, _episodes, _native
from ._episodes import FARTHEST_M, FASTEST_MPS, OUTCOMES, Episodes
from ._errors import InputError
from ._levers import Levers
from ._problem import Problem
from ._registration import ENTRY_POINT, ENV_ID

Observation = dict[str, NDArray[Any]]

_HIGHEST_MBPS = 1e6
_MOST_CAPACITIES = 10**8


class Env(Episodes, gymnasium.Env[Any, Any], EzPickle):
    """One step is one allocation: the reports in, the grants out, and that period's PRR as reward.

    Observations and actions have a row for each vehicle that there can be. The first rows are the
    vehicles of `problem`, in its order, and `present` marks them.

    Args:
        config: A path, TOML text or a dict.
        set: Values by dotted key, which override the config as `--set` does.
        scenario: Which one, if the config has several.
        capacities: Whether observations have `capacity_mbps`, which takes time.
        rows: The number of rows, so that one policy fits scenarios of different sizes.
        levers: What an action sets beside the resources: any of `tx_power_dbm`, `mcs` and `copies`.
            With any, an action is a dict.
    """

    def __init__(
        self,
        config: _config.ConfigSource,
        *,
        set: Mapping[str, Any] | None = None,
        scenario: str | None = None,
        capacities: bool = False,
        rows: int | None = None,
        levers: Sequence[str] = (),
    ) -> None:
        options: dict[str, Any] = {
            "set": set,
            "scenario": scenario,
            "capacities": capacities,
            "rows": rows,
        }
        options |= {"levers": levers}
        EzPickle.__init__(self, config, **options)
        Episodes.__init__(self, config, set, scenario)
        self.spec = EnvSpec(ENV_ID, ENTRY_POINT, kwargs={"config": config, **options})
        vehicles, _, self._subframes = self._environment.limits()
        needed = vehicles * self._environment.most_entries()
        if rows is not None and (not isinstance(rows, int) or rows < needed):
            raise InputError(f"rows = {rows!r} is too few\n  help: this scenario needs {needed}")
        self._rows = rows or max(needed, 1)
        subchannels = self._environment.grid()[1]
        self._spaces = _observation_spaces(self._rows, self._subframes, subchannels, capacities)
        self._levers = Levers(levers, self._environment, self._rows)
        self._spaces |= self._levers.observation_spaces()
        self.observation_space = spaces.Dict(dict(self._spaces))
        resources = spaces.MultiDiscrete(np.full(self._rows, self._subframes * subchannels))
        self.action_space = self._levers.action_space(resources)
        self._episode: _native.Episode | None = None
        self._problem: Problem | None = None
        self._cell = 0

    @property
    def problem(self) -> Problem:
        """All that an allocator would be given now: `env.step(mine(env.problem))`."""
        if self._problem is None:
            raise _episodes.not_started()
        return self._problem

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Starts run 0 of `seed`, or without one the next run. `options={"run": n}` picks a run."""
        run = self._next_run(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self.close()
        self._episode = self._environment.start(*run)
        if not self._take_turn(self._episode):
            raise _episodes.empty_road()
        return self._observe(self.problem), {"time_s": self._episode.time_s(), "cell": self._cell}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Takes an action of `action_space`, or an allocator's answer to `problem`."""
        problem, episode = self.problem, self._episode
        assert episode is not None
        allocation = problem._read(self._grants(problem, action))
        counts, after_warmup, senders, by_sender = episode.step(problem._native, allocation)
        self._count(after_warmup)
        info: dict[str, Any] = _episodes.by_name(counts)
        by_row = self._by_row(problem, senders, by_sender.reshape(-1, len(OUTCOMES)))
        due = by_row.sum(axis=0)
        info["share"] = by_row[0] / max(info["due"], 1)
        info["vehicle_prr"] = by_row[0] / np.maximum(due, 1)
        info["by_vehicle"] = {"due": due, **dict(zip(OUTCOMES, by_row, strict=True))}
        is_over = not self._take_turn(episode)
        info |= {"time_s": episode.time_s(), "cell": self._cell}
        if is_over:
            info["episode_prr"] = self.score or 0.0
        # No report follows the last allocation, so its own is repeated.
        observation = self._observe(problem if is_over else self.problem)
        return observation, _episodes.prr(counts), False, is_over, info

    def close(self) -> None:
        self._episode = self._problem = None

    def _take_turn(self, episode: _native.Episode) -> bool:
        turn = episode.problem()
        if turn is None:
            self.close()
            return False
        self._problem, self._cell = Problem(turn[0]), turn[1]
        if self._problem.vehicles > self._rows:
            raise InputError(
                f"the network knows of {self._problem.vehicles} vehicles, some of which have just "
                f"left, but there are {self._rows} rows\n  help: raise rows"
            )
        return True

    def _grants(self, problem: Problem, action: Any) -> Any:
        if isinstance(action, Mapping) and "resource" in action:
            resources = self._grants(problem, np.asarray(action["resource"]))
            return self._levers.grants(problem, resources, action)
        if not hasattr(action, "shape"):
            is_padded = isinstance(action, list | tuple) and len(action) == self._rows
            return action[: problem.vehicles] if is_padded else action
        action = np.asarray(action)
        if action.shape[:1] == (self._rows,):
            action = action[: problem.vehicles]
        if problem.subframes < self._subframes and action.ndim == 1 and action.dtype.kind in "iu":
            # Every action of the space must be a grant, in a problem with fewer subframes too.
            is_in_space = (action >= 0) & (action < self._subframes * problem.subchannels)
            wrapped = action.astype(np.int64) % (problem.subframes * problem.subchannels)
            return np.where(is_in_space, wrapped, action.astype(np.int64))
        return action

    def _by_row(
        self, problem: Problem, senders: NDArray[np.int64], counts: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """[outcome, row]. A message counts in the row of its first copy. Ids ascend."""
        ids = problem._native.ids()
        rows = np.minimum(ids.searchsorted(senders), len(ids) - 1)
        is_known = ids[rows] == senders
        by_row = np.zeros((len(OUTCOMES), self._rows), dtype=np.int64)
        by_row[:, rows[is_known]] = counts[is_known].T
        return by_row

    def _observe(self, problem: Problem) -> Observation:
        rows = {key: np.zeros(space.shape, space.dtype) for key, space in self._spaces.items()}
        count, native = problem.vehicles, problem._native
        rows["resource"][count:] = rows["id"][count:] = -1
        rows["subframes"][0] = problem.subframes
        rows["present"][:count] = 1
        rows["id"][:count] = native.ids()
        rows["position_m"][:count] = problem.positions_m
        rows["velocity_mps"][:count] = problem.velocities_mps
        rows["width"][:count] = native.width()
        rows["demand_mbps"][:count] = native.demand_mbps()
        rows["fixed"][:count] = native.fixed()
        rows["resource"][:count] = native.current_resources()
        if "capacity_mbps" in rows:
            rows["capacity_mbps"][:count, : problem.subframes] = problem.capacity_mbps
        self._levers.observe(problem, rows)
        return rows


def _observation_spaces(
    rows: int, subframes: int, subchannels: int, has_capacities: bool
) -> dict[str, spaces.Box | spaces.MultiBinary]:
    parts: dict[str, spaces.Box | spaces.MultiBinary] = {
        "present": spaces.MultiBinary(rows),
        "id": spaces.Box(-1, 2**32, (rows,), np.int64),
        "position_m": spaces.Box(-FARTHEST_M, FARTHEST_M, (rows, 2), np.float64),
        "velocity_mps": spaces.Box(-FASTEST_MPS, FASTEST_MPS, (rows, 2), np.float64),
        "width": spaces.Box(0, subchannels, (rows,), np.int64),
        "demand_mbps": spaces.Box(0, _HIGHEST_MBPS, (rows,), np.float64),
        "fixed": spaces.MultiBinary(rows),
        "resource": spaces.Box(-1, subframes * subchannels, (rows,), np.int64),
        "subframes": spaces.Box(0, subframes, (1,), np.int64),
    }
    if has_capacities:
        if rows * subframes * subchannels > _MOST_CAPACITIES:
            raise InputError(
                f"an observation would have more than {_MOST_CAPACITIES} capacities\n"
                "  help: leave them out, and ask env.problem.capacity_of for those that you need"
            )
        shape = (rows, subframes, subchannels)
        parts["capacity_mbps"] = spaces.Box(0, _HIGHEST_MBPS, shape, np.float32)
    return parts
