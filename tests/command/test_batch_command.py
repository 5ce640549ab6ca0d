import csv
from argparse import Namespace

import pytest
from running import NOISE, QUICKLY, report_in, save, sdis, wait_until, worst_ber

from sdis_gr.cluster import open_client
from sdis_gr.command.many import run_each
from sdis_gr.recordings.listing import list_recordings


@pytest.fixture(scope="module")
def client():
    with open_client(workers=1) as client:
        yield client


@pytest.fixture
def batch(client):
    return lambda *words: sdis("batch", *words, *QUICKLY, "--scheduler", client.scheduler.address)


def statuses(output):
    with (output / "summary.csv").open(newline="") as file:
        return {row["recording"].rpartition("/")[2]: row["status"] for row in csv.DictReader(file)}


def test_one_bad_file_does_not_stop_the_rest(tmp_path, capsys):
    save(tmp_path / "in" / "good")
    save(tmp_path / "in" / "noise", NOISE)
    (tmp_path / "in" / "bad.wav").write_text("not a recording")
    assert sdis("batch", tmp_path / "in", "-o", tmp_path / "out", "--workers", "2", *QUICKLY) == 2
    assert statuses(tmp_path / "out") == {"bad.wav": "failed", "good.sigmf-meta": "done", "noise.sigmf-meta": "no lock"}
    assert worst_ber(tmp_path / "out" / "good") < 1e-3
    assert "no WAV header" in capsys.readouterr().out


def test_a_rerun_skips_what_is_done_and_finishes_what_is_not(tmp_path, batch, capsys):
    done, killed, out = save(tmp_path / "done"), save(tmp_path / "killed"), tmp_path / "out"
    assert batch(done, "-o", out) == 0
    (out / "done" / "signal0.bits").write_text("untouched")
    (out / "killed").mkdir()
    (out / "killed" / "signal0.bits.partial").write_bytes(bytes(10))
    assert batch(done, killed, "-o", out) == 0
    assert (out / "done" / "signal0.bits").read_text() == "untouched"
    assert worst_ber(out / "killed") < 1e-3
    assert capsys.readouterr().out.count("(skipped)") == 1


def test_results_made_with_other_options_are_neither_skipped_nor_replaced_unasked(tmp_path, batch):
    words = (save(tmp_path / "capture"), "-o", tmp_path / "out")
    assert batch(*words) == 0
    assert batch(*words, "--effort", "1") == 2
    assert report_in(tmp_path / "out" / "capture")["options"]["effort"] == 3
    assert batch(*words, "--effort", "1", "--overwrite") == 0
    assert report_in(tmp_path / "out" / "capture")["options"]["effort"] == 1


def test_recordings_of_one_name_get_a_folder_each(tmp_path, batch):
    assert batch(save(tmp_path / "a" / "pass"), save(tmp_path / "b" / "pass", NOISE), "-o", tmp_path / "out") == 3
    assert sorted(len(report_in(folder)["signals"]) for folder in (tmp_path / "out").glob("pass-*")) == [0, 2]


def test_each_recording_is_listed_once(tmp_path):
    metadata = save(tmp_path / "capture")
    for name in ("notes.txt", ".hidden", "raw.cu8"):
        (tmp_path / name).touch()
    assert list_recordings([tmp_path, metadata, tmp_path / "capture.sigmf-data"]) == [metadata, tmp_path / "raw.cu8"]


def test_a_rerun_makes_a_missing_file_again(tmp_path, batch):
    words = (save(tmp_path / "capture"), "-o", tmp_path / "out")
    assert batch(*words) == 0
    (tmp_path / "out/capture/signal1.soft").unlink()
    assert batch(*words) == 0
    assert (tmp_path / "out/capture/signal1.soft").exists()


def test_a_line_end_in_a_name_stays_in_its_cell(tmp_path, batch):
    assert batch(save(tmp_path / "a\r=1+1", NOISE), "-o", tmp_path / "out") == 3
    assert statuses(tmp_path / "out") == {"a\r=1+1.sigmf-meta": "no lock"}


def test_the_scheduler_forgets_each_file_that_is_done(tmp_path, client):
    """What it still holds, it would compute again after a worker's death."""
    args = Namespace(scheduler=client.scheduler.address, workers=None, quiet=True)
    outcomes = run_each(len, {tmp_path / name: (name,) for name in "ab"}, args)
    next(outcomes), next(outcomes)
    wait_until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 1)
    outcomes.close()
