"""Experiments, their tables and the command."""

import json
import multiprocessing
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sidelink

TEXT = 'duration_s = 2\nallocators = ["random", "ordered"]\n[mobility]\nlength_m = 400\n'
COMMAND = Path(sys.executable).with_name("sidelink")


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "runs").glob("*.json")}


def test_a_path_text_a_dict_and_the_command_give_the_same_tables():
    Path("study.toml").write_text(TEXT)
    subprocess.run([COMMAND, "run", "study.toml", "--out", "command", "--quiet"], check=True)
    expected = pd.read_csv("command/summary.csv")
    as_dict = {"duration_s": np.int64(2), "allocators": ("random", "ordered")}
    as_dict["mobility.length_m"] = np.float32(400)
    for number, config in enumerate(["study.toml", TEXT, as_dict]):
        summary = sidelink.run(config, out=f"out{number}").summary
        assert summary.received.tolist() == expected.received.tolist()
    assert sidelink.run(Path("study.toml")).folder == Path("output/study").absolute()


def test_every_table_and_chart_is_there_and_outlives_its_files():
    results = sidelink.run(TEXT, "out", set={"sweep.radio.tx_power_dbm": [-5, 20]})
    assert set(results.tables) == {path.stem for path in Path("out").glob("*.csv")}
    pd.testing.assert_frame_equal(sidelink.load("out").prr, results.prr)
    shutil.rmtree("out")
    assert results.summary["sweep.radio.tx_power_dbm"].tolist() == [-5, -5, 20, 20]
    assert results.charts["prr"]._repr_png_().startswith(b"\x89PNG")
    assert "ordered" in results._repr_html_() and "ordered" in repr(results)
    with pytest.raises(AttributeError, match="summary"):
        _ = results.sumary


def test_names_stay_text():
    names = ["NA", "007", "=1+1", 'a "b", <c>']
    variants = {name: {"allocator": "random"} for name in names}
    results = sidelink.run(TEXT, "out", set={"variant": variants, "allocators": names})
    assert results.summary.allocator.tolist() == names
    assert "<c>" not in results._repr_html_()


def test_only_missing_runs_are_simulated(capsys):
    sidelink.run(TEXT, "out", progress=False)
    first = stored("out")
    assert capsys.readouterr().err == ""
    sidelink.run(TEXT, "out", set={"runs": 3})
    assert "Simulating 4 runs; 2 stored already" in capsys.readouterr().err
    assert first.items() < stored("out").items()


def vehicles_in_the_default_folder(density_per_km):
    try:
        results = sidelink.run(TEXT, set={"mobility.density_per_km": density_per_km}, threads=1)
    except sidelink.InputError as error:
        return str(error)
    return results.summary.vehicles[0]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_configs_that_share_a_folder_get_their_own_numbers_or_an_error():
    densities = [50, 100, 150, 200]
    with multiprocessing.get_context("fork").Pool(4) as pool:
        found = pool.map(vehicles_in_the_default_folder, densities, chunksize=1)
    assert not all(isinstance(it, str) for it in found)
    for density, it in zip(densities, found, strict=True):
        assert "out=" in it if isinstance(it, str) else it == 0.4 * density


def test_a_search_and_a_tuning_are_tables_too():
    asked = {"search.range": [20, 900], "variant.random.tune": True, "runs": 2}
    results = sidelink.run(TEXT, "out", set=asked | {"allocators": ["random"]})
    assert 20 < results.search.value[0] < 900
    assert results.tuned.key.tolist() == ["allocation.period_ms"]


def test_a_folder_of_one_shard_loads_with_a_warning():
    Path("study.toml").write_text("runs = 2\n" + TEXT)
    subprocess.run([COMMAND, "run", "study.toml", "--out", "out", "--shard", "0/2"], check=True)
    with pytest.warns(sidelink.Note) as notes:
        assert sidelink.load("out").summary.runs.tolist() == [1, 1]
    assert any("missing: run 1" in str(note.message) for note in notes)


def test_a_folder_of_the_first_release_loads():
    shutil.copytree(Path(__file__).parents[2] / "tests/stored/format-1", "old")
    received = pd.read_csv("old/summary.csv").received.tolist()
    assert sidelink.load("old").summary.received.tolist() == received
    Path("old/summary.csv").unlink()
    redrawn = sidelink.load("old")
    assert redrawn.summary.received.tolist() == received and "prr" in redrawn.charts


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sidelink.run("nowhere.toml"), "nowhere.toml"),
        (lambda: sidelink.run("duration = 2"), "duration_s"),
        (lambda: sidelink.run({"radio": {"tx_power_dbm": None}}), "radio.tx_power_dbm = None"),
        (lambda: sidelink.run(7), "path, TOML text or a dict"),
        (lambda: sidelink.run(TEXT, set={"runs": 0}), "runs"),
        (lambda: sidelink.run(TEXT, set={"allocators": ["mine"]}), "is not an allocator"),
        (lambda: sidelink.run(TEXT, allocators=["mikp"]), "is not a dict"),
        (lambda: sidelink.run(TEXT, allocators={"mine": 3}), "cannot be run"),
        (lambda: sidelink.run(TEXT, threads=-1), "threads"),
        (lambda: sidelink.load("."), "manifest.json"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(call, words):
    with pytest.raises(sidelink.InputError, match=words):
        call()
    assert not list(Path().iterdir())


def test_other_threads_run_during_an_experiment():
    seen_unfinished = []

    def watch():
        while not Path("out/summary.csv").exists():
            seen_unfinished.append(Path("out/manifest.json").exists())
            time.sleep(0.001)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    sidelink.run(TEXT, "out")
    watcher.join()
    assert any(seen_unfinished)


@pytest.mark.parametrize("way", ["run", "command"])
def test_ctrl_c_stops_a_long_run_and_keeps_the_finished_ones(way):
    Path("study.toml").write_text(TEXT + "[sweep]\nduration_s = [2, 1e6]\n")
    script = "import sidelink; sidelink.run('study.toml', 'out', threads=1)"
    by_command = [COMMAND, "run", "study.toml", "--out", "out", "--threads", "1"]
    with subprocess.Popen(
        [sys.executable, "-c", script] if way == "run" else by_command,
        stderr=subprocess.PIPE,
        # A shell starts background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        try:
            while len(stored("out")) < 2 and process.poll() is None:
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGINT, errors
    assert len(stored("out")) == 2
    assert sidelink.load("out").summary.due.tolist()[0] > 0


def test_the_command_has_its_name_version_and_exit_status():
    version = subprocess.run([COMMAND, "--version"], capture_output=True, text=True, check=True)
    assert version.stdout == f"sidelink {sidelink.__version__}\n"
    assert subprocess.run([COMMAND, "run", "nowhere.toml"], check=False).returncode == 2


def test_a_snapshot_has_rates_and_no_positions():
    def mine(problem):
        with pytest.raises(sidelink.InputError, match="no positions"):
            _ = problem.positions_m
        return problem.solve("mikp")

    config = {"allocators": ["mine"], "snapshot": {}, "clustering": {"fixed": [[0, 1], [1, 2]]}}
    results = sidelink.run(config, "out", allocators={"mine": mine})
    assert results.summary.sum_rate_mbps[0] > 0
    assert json.loads(Path("out/manifest.json").read_text())["plan"]["scenarios"][0]["snapshot"]
