import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def road():
    """40 vehicles on too few resources, so that every choice matters."""
    return {
        "seed": 3,
        "duration_s": 2,
        "warmup_s": 0.5,
        "allocators": ["mine"],
        "mobility": {"length_m": 1000, "density_per_km": 40},
        "grid": {"subframes": 20, "subchannels": 2},
        "allocation": {"period_ms": 200},
    }


@pytest.fixture
def trio():
    """Three vehicles in easy reach of each other, with ten messages each in a step."""
    return {
        "duration_s": 1,
        "warmup_s": 0,
        "allocators": ["mine"],
        "mobility": {"positions_m": [[0, 0], [30, 0], [70, 0]]},
        "grid": {"subframes": 10, "subchannels": 2},
        "class": [{"packet_bytes": 100, "subchannels": 1}],
        "allocation": {"period_ms": 100, "delay_ms": 0},
        "radio": {"fading": "none", "shadowing_db": 0, "path_loss": "free-space"},
    }


@pytest.fixture
def turnover(tmp_path, road):
    """A trace of 4 s in which vehicles enter and leave, and `back` leaves and comes again."""
    stays = [(f"car{n}", 0.3 * n, 0.3 * n + 1.5) for n in range(9)]
    stays += [("all", 0, 4), ("back", 0, 0.7), ("back", 3, 4)]
    rows = sorted(
        (tenth / 10, name, 20 * number + tenth)
        for number, (name, from_s, to_s) in enumerate(stays)
        for tenth in range(round(10 * from_s), round(10 * to_s) + 1)
    )
    path = tmp_path / "trace.csv"
    path.write_text("time,id,x,y\n" + "".join(f"{t},{name},{x},0\n" for t, name, x in rows))
    grid = {"subframes": 5, "subchannels": 2}
    return road | {"duration_s": 4, "mobility": {"path": path, "max_gap_s": 0.5}, "grid": grid}
