#!/usr/bin/env python3
"""Write the Parquet samples: vehicle 7 drives east at 10 m/s. Needs `pip install pyarrow`."""

from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]

FOLDER = Path(__file__).parent
STEPS = range(10)


def write_sumo() -> None:
    """SUMO's columns and types, with an empty step and a person, in several row groups."""
    rows: list[tuple[object, ...]] = [(299.0, None, None, None, None, None, None, None)]
    for step in STEPS:
        rows.append((300.0 + step, "7", 1000.0 + 10 * step, -5.25, 90.0, "bus", 10.0, "vehicle"))
        rows.append((300.0 + step, "p", 900.0 + step, 0.0, 90.0, "child", 1.0, "person"))
    text, double, single = pa.string(), pa.float64(), pa.float32()
    kinds = {"id": text, "x": double, "y": double, "angle": single, "type": text}
    kinds |= {"speed": single, "tag": text}
    schema = pa.schema(
        [("timestep_time", double), *((f"vehicle_{name}", kind) for name, kind in kinds.items())]
    )
    table = pa.table([list(column) for column in zip(*rows, strict=True)], schema=schema)
    pq.write_table(table, FOLDER / "sumo.parquet", row_group_size=8, store_schema=False)


def write_logger() -> None:
    start = datetime(2021, 3, 4, 23, 59, 58)
    times = [start + timedelta(seconds=step) for step in STEPS]
    columns = {
        "Timestamp": pa.array(times, pa.timestamp("ns", "UTC")),
        "track_id": pa.array([7 for _ in STEPS], pa.int64()),
        "x": pa.array([1000 + 10 * step for step in STEPS], pa.int32()),
        "y": pa.array([Decimal("-5.25") for _ in STEPS], pa.decimal128(9, 2)),
        "neighbours": [[1, 2] for _ in STEPS],
    }
    pq.write_table(
        pa.table(columns), FOLDER / "logger.parquet", compression="zstd", store_schema=False
    )


def write_typed_times() -> None:
    """Durations, whose unit only Arrow's schema has, and a day and a clock that pass midnight."""
    journey = {
        "id": ["7" for _ in STEPS],
        "x": [1000.0 + 10 * step for step in STEPS],
        "y": [-5.25 for _ in STEPS],
    }
    for unit, heading in [("s", "time"), ("ms", "time_ms"), ("ns", "elapsed")]:
        durations = pa.array([timedelta(seconds=step - 2) for step in STEPS], pa.duration(unit))
        table = pa.table({**journey, heading: durations})
        pq.write_table(table, FOLDER / f"duration-{unit}.parquet")
    times = [datetime(2021, 3, 4, 23, 59, 58) + timedelta(seconds=step) for step in STEPS]
    columns = {
        "date": pa.array([datetime(it.year, it.month, it.day) for it in times], pa.timestamp("ns")),
        "time": pa.array([it.time() for it in times], pa.time32("ms")),
    }
    pq.write_table(pa.table(journey | columns), FOLDER / "day-and-clock.parquet")


if __name__ == "__main__":
    write_sumo()
    write_logger()
    write_typed_times()
