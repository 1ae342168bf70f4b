"""An experiment's progress, on standard error or in a notebook."""

import sys
import warnings
from typing import Any

from . import _native


class Progress:
    """As in the command: a line for each round of runs, and a bar where someone may watch."""

    def __init__(self, is_shown: bool) -> None:
        self._is_shown = is_shown and sys.stderr is not None
        self._bar: Any = None
        self._round: tuple[int, int] | None = None

    def update(self, job: _native.Job) -> None:
        state = job.progress() if self._is_shown else None
        if state is None:
            return
        to_do, stored, share = state
        if self._round != (to_do, stored):
            self._round = (to_do, stored)
            self.close()
            runs = f"{to_do} run" + ("" if to_do == 1 else "s")
            also = f"; {stored} stored already" if stored else ""
            print(f"Simulating {runs}{also}", file=sys.stderr)
            self._bar = _new_bar()
        self._bar.update(int(1000 * share) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _new_bar() -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets it warns, and then draws a text bar that does as well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    layout = "{bar} {percentage:3.0f} %, {remaining} left"
    return tqdm(total=1000, bar_format=layout, leave=False, disable=not is_watched)
