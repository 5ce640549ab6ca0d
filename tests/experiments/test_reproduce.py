import csv
import os
import signal
import socket
from dataclasses import replace

import pytest
from distributed import Client, LocalCluster
from matplotlib.image import imread

from sdis_gr import cluster
from sdis_gr.command.main import main
from sdis_gr.experiments import plan
from sdis_gr.experiments.journal import Journal
from sdis_gr.experiments.measurement import measure
from sdis_gr.experiments.methods import CONTENDERS, PSPL, SDIS2
from sdis_gr.experiments.runner import missing_tasks, run_tasks

MY_METHODS = """
from sdis_gr.experiments import Outcome

def oracle(trial):
    return Outcome(points=trial.true_points)

def faulty(trial):
    return 1 / 0

def misshapen(trial):
    return Outcome(points=trial.true_points[0])
"""


def loopback_cluster(workers):
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")


@pytest.fixture(scope="module")
def scheduler():
    with loopback_cluster(2) as running:
        yield running.scheduler_address


@pytest.fixture(autouse=True)
def tiny_preset(monkeypatch, tmp_path):
    tiny = plan.Preset(
        trials=2,
        qpsk_db=(19,),
        psk8_db=(25,),
        psk8_trials=2,
        costly_db=(),
        costly_bits=0,
        frequency_errors=(1e-5,),
        start_errors=(0,),
        start_trials=0,
        csi_db=(19,),
    )
    monkeypatch.setitem(plan.PRESETS, "quick", tiny)
    monkeypatch.setattr(plan, "PSK8", replace(plan.PSK8, bits=2400))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MY_METHODS)


def sdis(line):
    return main(line.split())


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_killing_a_worker_mid_run_changes_nothing(tmp_path):
    points = [plan.Point("start", "", 0, method, replace(plan.START, es_n0_db=15), 24) for method in (PSPL, SDIS2)]
    journal = Journal(tmp_path / "out", seed=3)
    with loopback_cluster(2) as running, Client(running) as client:
        victim, process = next(iter(client.run(os.getpid).items()))

        def kill_after_five_trials():
            if len(journal.measurements) == 5 * len(points):
                os.kill(process, signal.SIGKILL)

        run_tasks(client, missing_tasks(points, ()), CONTENDERS, journal, kill_after_five_trials)
        assert victim not in client.nthreads()

    stored = Journal(tmp_path / "out", seed=3).measurements
    assert len(stored) == 24 * len(points)
    for (method, conditions, number), found in stored.items():
        alone = measure({method: CONTENDERS[method]}, conditions, 3, number)[method]
        assert replace(found, seconds=0) == replace(alone, seconds=0)


def test_every_plot_and_table_is_written_with_an_added_method(scheduler, tmp_path, capsys):
    assert sdis(f"reproduce -o out --scheduler {scheduler} --method mine.py:oracle") == 0
    assert "8PSK: time of PSPL over SDIS" in capsys.readouterr().out
    out = tmp_path / "out"
    for name in ("ber", "loops", "sensitivity", "convergence", "csi"):
        assert imread(out / f"{name}.png").std() > 0.05
        assert rows_of(out / f"{name}.csv")
    ber = {row["method"]: row for row in rows_of(out / "ber.csv") if row["modulation"] == "qpsk"}
    assert float(ber["one signal alone"]["ber"]) < float(ber["whitened"]["ber"]) < float(ber[SDIS2]["ber"])
    assert float(ber[SDIS2]["ber"]) < float(ber[PSPL]["ber"]) < float(ber[PSPL]["high"])
    assert (ber["oracle"]["errors"], ber["oracle"]["bits"]) == ("0", "96000")
    assert all(float(row["cpu_seconds"]) > 0 for row in rows_of(out / "runtime.csv"))


def test_results_depend_on_the_seed_alone_and_a_run_resumes(scheduler, tmp_path, monkeypatch):
    def interrupt_the_fourth(journal, *measured):
        if len(journal.measurements) >= 3 * 6:
            raise KeyboardInterrupt
        add(journal, *measured)

    add = Journal.add
    with monkeypatch.context() as patched:
        patched.setattr(Journal, "add", interrupt_the_fourth)
        assert sdis(f"reproduce -o resumed --only start --scheduler {scheduler}") == 130
    assert sdis(f"reproduce -o resumed --only start --scheduler {scheduler}") == 0
    assert sdis("reproduce -o straight --only start --workers 1") == 0
    assert sdis(f"reproduce -o other --only start --seed 1 --scheduler {scheduler}") == 0

    resumed, straight, other = (tmp_path / name for name in ("resumed", "straight", "other"))
    assert rows_of(resumed / "sensitivity.csv") == rows_of(straight / "sensitivity.csv")
    assert rows_of(other / "sensitivity.csv") != rows_of(straight / "sensitivity.csv")
    assert len({(folder / "trials.jsonl").read_text().count("\n") for folder in (resumed, straight)}) == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method mine.py:faulty", "mine.py, line 8: ZeroDivisionError"),
        ("--method mine.py:misshapen", "misshapen must return points of shape (2, 1016)"),
        ("--method mine.py:absent", "no function named absent"),
        ("--method mine.py", "FILE.py:FUNCTION"),
        ("--method absent.py:oracle", "absent.py"),
        ("--method mine.py:oracle --method mine.py:oracle", "already a method"),
        ("--trials 1", "from 2 to"),
        ("--seed -1", "seed"),
        ("--workers 2", "existing scheduler"),
    ],
)
def test_bad_requests_get_one_line(flags, cause, scheduler, capsys):
    assert sdis(f"reproduce -o out --only start --scheduler {scheduler} {flags}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, capsys):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert sdis(f"reproduce -o out --scheduler 127.0.0.1:{ours.getsockname()[1]}") == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err
