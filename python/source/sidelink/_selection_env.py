"""The form of `ParallelEnv` in which each vehicle acts at its own selections of mode 4 or 2."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pettingzoo
from gymnasium import spaces
from gymnasium.utils import EzPickle

from . import _config, _episodes, _native
from ._agents import Observation, Roster, agent_names
from ._episodes import FARTHEST_M, FASTEST_MPS, OUTCOMES, Episodes
from ._errors import AnswerError

Infos = dict[str, dict[str, Any]]

OCCASIONS = ("selection", "reevaluation", "preemption", "reminder")
# A level in an observation is cut off at these.
_LEVELS_DBM = (-200.0, 100.0)
_MOST = 2**31


class SelectionEnv(Episodes, pettingzoo.ParallelEnv, EzPickle):
    """Mode 4 on an LTE grid, or mode 2 on an NR grid, with the agents as its selectors.

    A step goes on to the next moment at which any vehicle selects. Only those in `selections` act.
    An agent's reward comes at its next selection: the PRR of its messages since its last.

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
        self.metadata = {"name": "sidelink_selections_v0", "render_modes": []}
        self.render_mode = None
        self.possible_agents = agent_names(self._environment.selecting_ids())
        self.agents: list[str] = []
        self.selections: dict[str, _native.Selection] = {}
        """All that a selector would be given now, for each agent that is to act."""
        self._rows = self._environment.most_candidates()
        self._spaces = _observation_spaces(self._rows)
        # Libraries sample with this key, which has another form for several copies.
        if self._environment.limits()[1] == 1:
            self._spaces["action_mask"] = spaces.MultiBinary(self._rows)
        self._observation_space = spaces.Dict(dict(self._spaces))
        self._action_spaces: dict[str, spaces.Space[Any]] = {}
        # All agents that do not act share it.
        self._idle = self._blank()
        for values in self._idle.values():
            values.flags.writeable = False
        self._episode: _native.SelectionEpisode | None = None
        self._roster, self._rng = Roster(), np.random.default_rng(0)
        # By id: the outcomes of its messages since its last selection.
        self._unrewarded: dict[int, Any] = {}

    def observation_space(self, agent: str) -> spaces.Dict:
        return self._observation_space

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """A candidate's index; with copies, one for each."""
        if agent not in self._action_spaces:
            copies = self._environment.limits()[1]
            self._action_spaces[agent] = _episodes.choice_space(agent, self._rows, copies)
        return self._action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Starts run 0 of `seed`, or without one the next run. `options={"run": n}` picks a run."""
        run = self._next_run(seed, options)
        self.close()
        self._roster, self._rng, self._unrewarded = Roster(), np.random.default_rng(run), {}
        episode = self._episode = self._environment.start_selections(*run)
        if not self._take_turn(episode):
            raise _episodes.empty_road()
        return self._observe(self.agents), {it: {"time_s": episode.time_s()} for it in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """An agent is terminated when it has left the road, and truncated when the run ends."""
        episode, names = self._episode, self._roster.names
        if episode is None:
            raise _episodes.not_started()
        _, after_warmup, senders, flat = episode.step(self._read(actions))
        self._count(after_warmup)
        for sender, counts in zip(senders.tolist(), flat.reshape(-1, len(OUTCOMES))):
            self._unrewarded[sender] = self._unrewarded.get(sender, 0) + counts
        is_over = not self._take_turn(episode)
        present = {} if is_over else self._roster.names
        everyone = names | present
        gone = names.keys() - present.keys()
        time_s = episode.time_s()
        rewards = dict.fromkeys(everyone.values(), 0.0)
        terminations = dict.fromkeys(rewards, False)
        infos: Infos = {name: {"time_s": time_s} for name in rewards}
        for vehicle_id in gone | {it.id for it in self.selections.values()}:
            name = everyone[vehicle_id]
            own = np.broadcast_to(self._unrewarded.pop(vehicle_id, 0), len(OUTCOMES)).tolist()
            rewards[name], terminations[name] = (
                _episodes.prr(own),
                not is_over and vehicle_id in gone,
            )
            infos[name] |= _episodes.by_name(own)
        return (
            self._observe(list(rewards)),
            rewards,
            terminations,
            dict.fromkeys(rewards, is_over),
            infos,
        )

    def close(self) -> None:
        self._episode, self.selections, self.agents = None, {}, []

    def _take_turn(self, episode: _native.SelectionEpisode) -> bool:
        selections = episode.selections()
        if selections is None:
            self.close()
            return False
        self._roster.follow(episode.ids())
        self.agents = list(self._roster.names.values())
        self.selections = {self._roster.names[it.id]: it for it in selections}
        for selection in selections:
            selection.rng = self._rng
        return True

    def _read(self, actions: Mapping[str, Any]) -> list[_native.Choice]:
        remedy = "  help: give a dict with an action for each agent of env.selections"
        if not isinstance(actions, Mapping):
            raise AnswerError(f"the actions are of type {type(actions).__name__}\n{remedy}")
        for name in self.selections:
            if name not in actions:
                raise AnswerError(f"{name} has no action\n{remedy}")
        return [it._read(self._fitted(it, actions[name])) for name, it in self.selections.items()]

    def _fitted(self, selection: _native.Selection, action: Any) -> Any:
        """Every action of the space must be an answer, whatever the message's window and copies."""
        if not isinstance(action, int | np.integer | np.ndarray):
            return action
        indices, count = np.ravel(action), len(selection)
        if indices.dtype.kind not in "iu" or not ((indices >= 0) & (indices < self._rows)).all():
            return action
        slots, least_gap = selection.slots, selection.copy_gap_slots[0]
        fitted: list[int] = []
        for index in (
            (indices[: selection.copies].astype(np.int64) % count).tolist() if count else ()
        ):
            if all(abs(slots[index] - slots[other]) >= least_gap for other in fitted):
                fitted.append(index)
        return fitted

    def _blank(self) -> Observation:
        return {key: np.zeros(space.shape, space.dtype) for key, space in self._spaces.items()}

    def _observe(self, agents: list[str]) -> dict[str, Observation]:
        observations = dict.fromkeys(agents, self._idle)
        for name, it in self.selections.items():
            seen = observations[name] = self._blank()
            count = min(len(it), self._rows)
            for key in seen.keys() & {"present", "action_mask"}:
                seen[key][:count] = 1
            seen["remaining"][it.remaining[it.remaining < count]] = 1
            seen["slots_ahead"][:count] = it.slots[:count] - it.now_slot
            for key in "subchannels", "monitored":
                seen[key][:count] = getattr(it, key)[:count]
            for key in "rsrp_dbm", "rssi_dbm":
                seen[key][:count] = getattr(it, key)[:count].clip(*_LEVELS_DBM)
            for key in _OWN:
                seen[key][:] = getattr(it, key)
            seen["selecting"][0], seen["occasion"][0] = 1, OCCASIONS.index(it.occasion)
        return observations


_OWN = ("busy_ratio", "priority", "packet_bytes", "width", "copies", "position_m", "velocity_mps")


def _observation_spaces(rows: int) -> dict[str, spaces.Box | spaces.MultiBinary]:
    return {
        "selecting": spaces.MultiBinary(1),
        "occasion": spaces.Box(0, len(OCCASIONS) - 1, (1,), np.int64),
        "present": spaces.MultiBinary(rows),
        "remaining": spaces.MultiBinary(rows),
        "monitored": spaces.MultiBinary(rows),
        "slots_ahead": spaces.Box(0, _MOST, (rows,), np.int64),
        "subchannels": spaces.Box(0, _MOST, (rows,), np.int64),
        "rsrp_dbm": spaces.Box(*_LEVELS_DBM, (rows,), np.float32),
        "rssi_dbm": spaces.Box(*_LEVELS_DBM, (rows,), np.float32),
        "busy_ratio": spaces.Box(0, 1, (1,), np.float32),
        "priority": spaces.Box(0, 8, (1,), np.int64),
        "packet_bytes": spaces.Box(0, _MOST, (1,), np.int64),
        "width": spaces.Box(0, _MOST, (1,), np.int64),
        "copies": spaces.Box(0, _MOST, (1,), np.int64),
        "position_m": spaces.Box(-FARTHEST_M, FARTHEST_M, (2,), np.float64),
        "velocity_mps": spaces.Box(-FASTEST_MPS, FASTEST_MPS, (2,), np.float64),
    }
