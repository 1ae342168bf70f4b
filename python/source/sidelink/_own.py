"""A user's allocators, policies and selectors, with an instance for each run and cell."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._agents import Roster
from ._errors import AnswerError, InputError
from ._problem import Problem

# By the argument of `run`: the method that a class must have.
_METHODS = {"allocators": "allocate", "agents": "choose", "selectors": "select"}


class OwnCode:
    """A function, a class or an object, under its name in the config."""

    def __init__(self, name: str, code: Any, argument: str) -> None:
        self.name, self._code, self.argument = name, code, argument
        self.method = _METHODS[argument]
        definition = code.func if isinstance(code, functools.partial) else code
        self._is_class = inspect.isclass(definition)
        self._is_function = inspect.isroutine(definition)
        has_call = "__call__" in dir(definition) if self._is_class else callable(code)
        if not isinstance(name, str) or not (has_call or hasattr(definition, self.method)):
            raise InputError(
                f"{name!r}: {code!r} cannot be run\n"
                f"  help: give a name, and a function or a class with a method {self.method}"
            )
        self._admits = hasattr(definition, "admit")
        # Not that of a partial's function, since the arguments may have changed.
        self.version = getattr(code, "version", None)
        if not isinstance(self.version, str | int | None):
            raise InputError(
                f"the version of {name!r} is {self.version!r}\n  help: give text or a whole number"
            )

    def description(self) -> tuple[str, str, str | None]:
        of_allocator = "admitting" if self._admits else "allocator"
        kind = {"agents": "agents", "selectors": "selector"}.get(self.argument, of_allocator)
        return self.name, kind, None if self.version is None else str(self.version)

    def instance(self) -> Any:
        if self._is_class:
            return self._code()
        if self._is_function:
            return self._code
        # The runs overlap in any order, so one must not see another's state.
        try:
            return copy.deepcopy(self._code)
        except Exception as error:
            raise InputError(
                f"{self.name!r} cannot be copied for each run: {error}\n"
                "  help: give its class, or a function that calls it"
            ) from error


class Instance:
    """Answers the questions of one run and cell."""

    def __init__(self, code: OwnCode, first: _native.Question) -> None:
        self._object = code.instance()
        self._call: Callable[..., Any] = getattr(self._object, code.method, self._object)
        self._roster = Roster()
        self._where = f"run {first.run} of {code.name}"
        self._rng = np.random.default_rng([first.seed, first.run])
        if code.argument == "agents" and "rng" in inspect.signature(self._call).parameters:
            self._call = functools.partial(self._call, rng=self._rng)

    def answer(
        self, job: _native.Job, subject: _native.Problem | _native.Observations | _native.Selection
    ) -> None:
        try:
            if isinstance(subject, _native.Selection):
                subject.rng = self._rng
                job.select(subject, self._call(subject))
                return
            if isinstance(subject, _native.Observations):
                actions = self._call(self._roster.observe(subject))
                job.choose(self._roster.read(subject, actions))
                return
            problem, arrivals = Problem(subject), subject.arrivals
            if arrivals is None:
                grants = self._call(problem)
            else:
                grants = self._object.admit(problem, np.array(arrivals, dtype=np.int64))
            job.grant(subject, problem._read(grants))
        except AnswerError as error:
            error.args = (f"{self._where}: {error}",)
            raise


def by_name(**arguments: Mapping[str, Any] | None) -> dict[str, OwnCode]:
    """`arguments` are those of `run`."""
    own: dict[str, OwnCode] = {}
    for argument, given in arguments.items():
        if not isinstance(given, Mapping | None):
            named = (
                '{"allocation.mode2.selector": "mine"}'
                if argument == "selectors"
                else '{"allocators": ["mine", "mikp"]}'
            )
            raise InputError(
                f'{argument} is not a dict\n  help: write {argument}={{"mine": mine}}, and choose '
                f"what runs with set={named}"
            )
        for name, code in (given or {}).items():
            if name in own:
                both = f"{own[name].argument} and {argument}"
                raise InputError(f"{name!r} is in both {both}\n  help: rename one")
            own[name] = OwnCode(name, code, argument)
    return own
