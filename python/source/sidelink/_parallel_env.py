"""Each vehicle as an agent that picks its own resources, in PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pettingzoo
from gymnasium import spaces
from gymnasium.utils import EzPickle

from . import _config, _episodes, _native
from ._agents import HIGHEST_DB, Observation, Roster, agent_names
from ._episodes import FARTHEST_M, FASTEST_MPS, OUTCOMES, Episodes

Infos = dict[str, dict[str, Any]]

_MOST_COPIES = 4


class ParallelEnv(Episodes, pettingzoo.ParallelEnv, EzPickle):
    """In each step, every vehicle picks a resource from what it has sensed. Its reward is the PRR
    of its own messages until the next step. In `SelectionEnv`, each acts at its own selections instead.

    Args:
        config: A path, TOML text or a dict.
        set: Values by dotted key, which override the config as `--set` does.
        scenario: Which one, if the config has several.
    """

    def __init__(
        self,
        config: _config.ConfigSource,
        *,
        set: Mapping[str, Any] | None = None,
        scenario: str | None = None,
    ) -> None:
        EzPickle.__init__(self, config, set=set, scenario=scenario)
        Episodes.__init__(self, config, set, scenario)
        self.metadata = {"name": "sidelink_v0", "render_modes": []}
        self.render_mode = None
        self.possible_agents = agent_names(self._environment.agent_ids())
        self.agents: list[str] = []
        self._observation_space = _observation_space(*self._environment.grid())
        # Each agent has its own, since a space holds the seed of its samples.
        self._action_spaces: dict[str, spaces.Space[Any]] = {}
        self._roster = Roster()
        self._turn: tuple[_native.AgentEpisode, _native.Observations] | None = None
        self._observations: dict[str, Observation] = {}

    def observation_space(self, agent: str) -> spaces.Dict:
        return self._observation_space

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """A resource's number; with blind copies, one for each."""
        if agent not in self._action_spaces:
            subframes, subchannels = self._environment.grid()
            resources, copies = subframes * subchannels, self._environment.limits()[1]
            self._action_spaces[agent] = _episodes.choice_space(agent, resources, copies)
        return self._action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Starts run 0 of `seed`, or without one the next run. `options={"run": n}` picks a run."""
        run = self._next_run(seed, options)
        self.close()
        self._roster = Roster()
        episode = self._environment.start_agents(*run)
        if not self._take_turn(episode):
            raise _episodes.empty_road()
        return dict(self._observations), {it: {"time_s": episode.time_s()} for it in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """An agent is terminated when it leaves the road, and truncated when the run ends."""
        if self._turn is None:
            raise _episodes.not_started()
        episode, asked = self._turn
        counts, after_warmup, senders, flat = episode.step(self._roster.read(asked, actions))
        self._count(after_warmup)
        by_sender = dict(zip(senders.tolist(), flat.reshape(-1, len(OUTCOMES)).tolist()))
        names, before = self._roster.names, self._observations
        is_over = not self._take_turn(episode)
        # Those who have no new observation keep their last.
        observations = before | self._observations
        common = {"time_s": episode.time_s(), "period_prr": _episodes.prr(counts)}
        rewards, infos = {}, {}
        for vehicle_id, name in (names | self._roster.names).items():
            own = by_sender.get(vehicle_id, [0] * len(OUTCOMES))
            rewards[name], infos[name] = _episodes.prr(own), _episodes.by_name(own) | common
        terminations = {it: not is_over and it not in self._observations for it in observations}
        return observations, rewards, terminations, dict.fromkeys(observations, is_over), infos

    def close(self) -> None:
        self._turn, self._observations, self.agents = None, {}, []

    def _take_turn(self, episode: _native.AgentEpisode) -> bool:
        asked = episode.observations()
        if asked is None:
            self.close()
            return False
        self._turn, self._observations = (episode, asked), self._roster.observe(asked)
        self.agents = list(self._observations)
        return True


def _observation_space(subframes: int, subchannels: int) -> spaces.Dict:
    grid = (subframes, subchannels)
    return spaces.Dict(
        power_db=spaces.Box(0, HIGHEST_DB, grid, np.float32),
        reserved_db=spaces.Box(0, HIGHEST_DB, grid, np.float32),
        sensed=spaces.MultiBinary(subframes),
        own=spaces.Box(0, 1, grid, np.int8),
        width=spaces.Box(0, subchannels, (1,), np.int64),
        copies=spaces.Box(0, _MOST_COPIES, (1,), np.int64),
        position_m=spaces.Box(-FARTHEST_M, FARTHEST_M, (2,), np.float64),
        velocity_mps=spaces.Box(-FASTEST_MPS, FASTEST_MPS, (2,), np.float64),
    )
