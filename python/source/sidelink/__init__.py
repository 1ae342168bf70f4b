"""A discrete-event simulator that compares V2X sidelink resource allocators.

`run` runs an experiment, with any allocators or selectors of your own, and `load` opens a stored one.
`Env`, `ParallelEnv` and `SelectionEnv` step through a run, for reinforcement learning. The manual is
docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import AnswerError, Error, InputError, Note
from ._native import VERSION as __version__
from ._native import Selection
from ._registration import register_env as _register_env

if TYPE_CHECKING:
    from ._batch import Receptions, Stations
    from ._choice import Choice
    from ._cosimulation import Cosimulation
    from ._env import Env
    from ._grant import Grant
    from ._parallel_env import ParallelEnv
    from ._problem import Problem, RadioModel
    from ._results import Chart, Results, load
    from ._run import run
    from ._selection_env import SelectionEnv
    from ._station import Received, Station, Truth, Vehicle

__all__ = [
    "AnswerError",
    "Chart",
    "Choice",
    "Cosimulation",
    "Env",
    "Error",
    "Grant",
    "InputError",
    "Note",
    "ParallelEnv",
    "Problem",
    "RadioModel",
    "Received",
    "Receptions",
    "Results",
    "Selection",
    "SelectionEnv",
    "Station",
    "Stations",
    "Truth",
    "Vehicle",
    "__version__",
    "load",
    "run",
]

_register_env()

# Imported on first use, so that the command starts without pandas or Gymnasium.
_MODULES = {
    "Chart": "_results",
    "Choice": "_choice",
    "Cosimulation": "_cosimulation",
    "Env": "_env",
    "Grant": "_grant",
    "ParallelEnv": "_parallel_env",
    "Problem": "_problem",
    "RadioModel": "_problem",
    "Received": "_station",
    "Receptions": "_batch",
    "Results": "_results",
    "SelectionEnv": "_selection_env",
    "Station": "_station",
    "Stations": "_batch",
    "Truth": "_station",
    "Vehicle": "_station",
    "load": "_results",
    "run": "_run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'sidelink' has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
