"""Makes `Env` known to `gymnasium.make`, whichever of the two packages is imported first.

Gymnasium is not imported for this, since the command would then start more slowly.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

ENV_ID = "sidelink/Env-v0"
ENTRY_POINT = "sidelink:Env"


def register_env() -> None:
    if (gymnasium := sys.modules.get("gymnasium")) is not None:
        _register(gymnasium)
    else:
        sys.meta_path.insert(0, _AwaitingGymnasium())


def _register(gymnasium: Any) -> None:
    if ENV_ID not in gymnasium.registry:
        # The empty config is the default highway.
        gymnasium.register(ENV_ID, ENTRY_POINT, kwargs={"config": {}})


class _AwaitingGymnasium:
    """Finds Gymnasium as Python does, and registers the environment once that has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == "gymnasium" else None
        if spec is None or spec.loader is None:
            return None
        loader: Any = spec.loader
        load = loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            if module.__name__ == name:
                _register(module)

        loader.exec_module = load_and_register
        return spec
