"""What the two environments have in common: seeds, counts and the score."""

import operator
import warnings
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from gymnasium import spaces

from . import _config, _native
from ._errors import InputError, Note

LOSSES = ("unserved", "half_duplex", "weak_signal", "collision", "hidden_node")
OUTCOMES = ("received", *LOSSES)

# The bounds of the observation spaces.
FARTHEST_M = 1e9
FASTEST_MPS = 1e6


def by_name(counts: Sequence[int]) -> dict[str, int]:
    """Counts in the order of `OUTCOMES`, with their sum as `due`."""
    return {"due": sum(counts), **dict(zip(OUTCOMES, counts, strict=True))}


def prr(counts: Sequence[int]) -> float:
    """0 if nothing was due."""
    return counts[0] / max(sum(counts), 1)


class Episodes:
    """Numbers the episodes as an experiment numbers its runs, and keeps the present one's score."""

    def __init__(
        self, config: _config.ConfigSource, set: Mapping[str, Any] | None, scenario: str | None
    ) -> None:
        self._environment = _native.Environment(_config.read(config, set), scenario)
        for note in self._environment.notes():
            warnings.warn(note, Note, stacklevel=3)
        self._seed, self._run = self._environment.seed(), -1
        self._counted = [0] * len(OUTCOMES)

    @property
    def counts(self) -> dict[str, int]:
        """The episode's counts so far, without the warm-up: at its end, those of per_run.csv."""
        return by_name(self._counted)

    @property
    def score(self) -> float | None:
        """The PRR of `counts`; None if nothing was due."""
        return prr(self._counted) if any(self._counted) else None

    def _next_run(self, seed: int | None, options: Mapping[str, Any] | None) -> tuple[int, int]:
        """The seed and the run's number of the episode that starts."""
        run = (options or {}).get("run", self._run + 1 if seed is None else 0)
        self._seed, self._run = (
            _whole("seed", self._seed if seed is None else seed),
            _whole("run", run),
        )
        self._counted = [0] * len(OUTCOMES)
        return self._seed, self._run

    def _count(self, after_warmup: Sequence[int]) -> None:
        self._counted = [a + b for a, b in zip(self._counted, after_warmup, strict=True)]


def empty_road() -> InputError:
    return InputError(
        "no vehicle needs resources in this episode\n"
        "  help: add vehicles, or raise mobility.equipped_share or network.coverage_m"
    )


def not_started() -> InputError:
    return InputError("the episode is over, or has not begun\n  help: call reset")


def _whole(name: str, value: Any) -> int:
    if not hasattr(value, "__index__") or not 0 <= value < 2**64:
        raise InputError(f"{name} = {value!r} is out of range\n  help: give a whole number from 0")
    return operator.index(value)


def choice_space(agent: str, choices: int, copies: int) -> spaces.Space[Any]:
    """One of so many choices for each copy."""
    # Its samples repeat even if the agent enters after the others' spaces were seeded.
    seed = zlib.crc32(agent.encode())
    if copies > 1:
        return spaces.MultiDiscrete([choices] * copies, seed=seed)
    return spaces.Discrete(choices, seed=seed)
