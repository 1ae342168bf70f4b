"""Runs an experiment. The engine has threads of its own, and asks this one for Python's answers."""

import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _applications, _config, _native, _own
from ._errors import InputError, Note
from ._progress import Progress
from ._results import Results

_POLL_S = 0.05
# An allocation that is under way cannot be stopped, and `exact` may take long over one.
_LONGEST_STOP_S = 3.0


def run(
    config: _config.ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    allocators: Mapping[str, Any] | None = None,
    agents: Mapping[str, Any] | None = None,
    applications: Mapping[str, Any] | None = None,
    selectors: Mapping[str, Any] | None = None,
    threads: int = 0,
    progress: bool = True,
    allow_external: bool = False,
) -> Results:
    """Simulates the runs that `out` does not hold yet, and writes the tables, charts and page.

    Args:
        config: A path, TOML text or a dict.
        out: The results' folder; by default output/NAME. Different configs that run at the same
            time, as in a `Pool.map`, each need their own.
        set: Values by dotted key, which override the config as `--set` does.
        allocators: Allocators of your own, by the names that the config's `allocators` lists. Each
            is a function of a `Problem`, or a class with a method `allocate(problem)`.
        agents: The same for policies of `ParallelEnv`: a function from the agents' observations to
            their actions, or a class with a method `choose(observations)`.
        applications: Classes of your own, by the `kind` that an `[[application]]` names.
        selectors: Selectors for modes 4 and 2, by the names that `allocation.mode4.selector` or
            `allocation.mode2.selector` gives. Each is a function of a `Selection`, or a class with
            a method `select(selection)`.
        threads: 0 is one for each core. It changes no result.
        progress: Whether to show it on standard error.
        allow_external: Whether the config may start programs: SUMO, or an `external` allocator.

    Finished runs are kept after Ctrl-C or an exception. Those of your own code are reused only if
    it has an attribute `version`, and only while that stays the same.
    """
    if not isinstance(threads, int) or not 0 <= threads < 2**32:
        raise InputError(f"threads = {threads!r} is no count\n  help: give 0 for one on each core")
    kinds = _applications.by_name(applications)
    own = _own.by_name(allocators=allocators, agents=agents, selectors=selectors)
    job = _native.Job(
        _config.read(config, set),
        None if out is None else Path(out),
        [code.description() for code in own.values()],
        threads,
        allow_external,
        [kind.description() for kind in kinds.values()],
    )
    shown = Progress(progress)
    try:
        folder, notes = serve(job, own, shown, kinds)
        # The job holds the folder until it is stopped, so no other process can replace these.
        results = Results(folder, notes)
    finally:
        _stop(job)
        shown.close()
    for note in notes:
        warnings.warn(note, Note, stacklevel=2)
    return results


def serve(
    job: _native.Job,
    own: Mapping[str, _own.OwnCode],
    progress: Progress,
    kinds: Mapping[str, _applications.Kind] = {},
) -> tuple[Path, list[str]]:
    """Answers the job's questions until it ends. Returns its folder and its warnings."""
    instances: dict[int, _own.Instance] = {}
    running: dict[int, _applications.Running] = {}
    while True:
        kind, content = job.wait(_POLL_S)
        progress.update(job)
        if kind == "asked":
            if content.instance not in instances:
                instances[content.instance] = _own.Instance(own[content.name], content)
            instances[content.instance].answer(job, content.subject)
        elif kind == "called":
            if content.instance not in running:
                running[content.instance] = _applications.Running(kinds[content.kind], content)
            running[content.instance].answer(content)
        elif kind == "released":
            running.pop(content, None)
            instances.pop(content, None)
        elif kind == "note":
            if "a different config" in content and any(it.version is None for it in own.values()):
                content += ". Python code without a version counts as changed in every call"
            warnings.warn(content, Note, stacklevel=3)
        elif kind == "failed":
            raise content
        elif kind == "finished":
            folder, notes = content
            return folder, notes


def _stop(job: _native.Job) -> None:
    """Waits for the job to let go of its folder, so that the next call can claim it."""
    job.stop()
    deadline_s = time.monotonic() + _LONGEST_STOP_S
    while not job.has_ended() and time.monotonic() < deadline_s:
        job.wait(_POLL_S)
