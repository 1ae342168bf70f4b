"""A result folder's tables and charts."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from . import _native
from ._errors import Note

_NAME_COLUMNS = ("scenario", "allocator", "baseline", "group", "class", "flow", "application")
_TEXT_COLUMNS = (*_NAME_COLUMNS, "measure", "key")
# The files guard a name that a spreadsheet would take for a formula with an apostrophe.
_GUARD = r"^'(?=\s*[=+\-@])"


@dataclass(frozen=True)
class Chart:
    """A notebook shows it. `path` is its SVG file."""

    path: Path
    png: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.png


class Results:
    """An experiment's results. Each table is an attribute: `summary`, `prr`, `metrics`, ...

    They are read at once, so a later experiment in the same folder leaves this object as it is.
    """

    def __init__(self, folder: Path, notes: Sequence[str]) -> None:
        self.folder: Path = folder.absolute()
        self.warnings: list[str] = list(notes)
        files = _report_files(self.folder)
        self.tables: dict[str, pd.DataFrame] = {
            path.stem: _read_table(path) for path in files if path.suffix == ".csv"
        }
        self.charts: dict[str, Chart] = {
            path.stem: Chart(path.with_suffix(".svg"), path.read_bytes())
            for path in files
            if path.suffix == ".png"
        }

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"there is no table {name!r}; there are: {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self.tables)]

    def __repr__(self) -> str:
        return f"Results in {self.folder}\n{self._headline().to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self._headline().to_html(index=False)

    def _headline(self) -> pd.DataFrame:
        columns = ["scenario", "allocator", "runs", "prr", "prr_ci95", "sum_rate_mbps"]
        return self.summary[columns].dropna(axis="columns", how="all")


def load(folder: str | os.PathLike[str]) -> Results:
    """Opens a folder that `run` or the command has written.

    If its report has not been drawn, as after shards or Ctrl-C, it is drawn from the runs that
    there are, with a warning for those that are missing.
    """
    path = Path(folder)
    notes = [] if _has_report(path) else _native.redraw(path)
    for note in notes:
        warnings.warn(note, Note, stacklevel=2)
    return Results(path, notes)


def _has_report(folder: Path) -> bool:
    """The manifest has its timings from the moment that a report of all its runs is written."""
    try:
        is_drawn = json.loads((folder / "manifest.json").read_bytes())["timings"] is not None
    except (OSError, ValueError, LookupError, TypeError):
        return False
    return is_drawn and all((folder / name).is_file() for name in ("summary.csv", "prr.csv"))


def _report_files(folder: Path) -> list[Path]:
    """Without the user's own files, if the folder lists the report's."""
    listing, files = folder / ".report-files", sorted(filter(Path.is_file, folder.iterdir()))
    if not listing.is_file():
        return files
    names = set(listing.read_text(encoding="utf-8").splitlines())
    return [path for path in files if path.name in names]


def _read_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    )
    for column in table.columns.intersection(list(_TEXT_COLUMNS)):
        table[column] = table[column].str.replace(_GUARD, "", regex=True)
    return table
