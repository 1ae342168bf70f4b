"""A config from a path, TOML text or a dict."""

import json
import numbers
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

_DOTTED_KEY = re.compile(r"[\w-]+(\.[\w-]+)*", re.ASCII)
_DEEPEST_NESTING = 32


def read(source: ConfigSource, overrides: Mapping[str, Any] | None) -> _native.Config:
    if isinstance(source, Mapping):
        config = _native.Config.parse("".join(_line(key, it) for key, it in source.items()))
    elif isinstance(source, str) and _is_text(source):
        config = _native.Config.parse(source)
    elif isinstance(source, str | os.PathLike):
        config = _native.Config.load(Path(source))
    else:
        raise InputError(
            f"the config is a {type(source).__name__}\n  help: give a path, TOML text or a dict"
        )
    if not isinstance(overrides, Mapping | None):
        raise InputError('set is not a dict\n  help: write set={"radio.tx_power_dbm": 20}')
    for key, value in (overrides or {}).items():
        # A string is read as `--set` reads it.
        config = config.set(str(key), value if isinstance(value, str) else _toml(value, key))
    return config


def _is_text(source: str) -> bool:
    if "\n" in source or not source:
        return True
    return "=" in source and not source.endswith(".toml") and not os.path.exists(source)


def _line(key: str, value: object) -> str:
    written = key if _DOTTED_KEY.fullmatch(str(key)) else _quoted(str(key))
    return f"{written} = {_toml(value, key)}\n"


def _toml(value: object, key: str, depth: int = 0) -> str:
    """The value as inline TOML. `key` is for messages."""
    if depth > _DEEPEST_NESTING:
        raise InputError(f"{key} is nested too deeply\n  help: no key needs more than a few levels")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fspath(value))
    if isinstance(value, Mapping):
        entries = (
            f"{_quoted(str(name))} = {_toml(it, f'{key}.{name}', depth + 1)}"
            for name, it in value.items()
        )
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(_toml(item, key, depth + 1) for item in value) + "]"
    raise InputError(
        f"{key} = {value!r} cannot stand in a config\n"
        "  help: give a number, text, a path, a list or a dict; leave a key out for its default"
    )


def _quoted(text: str) -> str:
    # JSON's escapes are TOML's, but it leaves this one control character as it is.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
