"""Files that release 1e2bd33 wrote still open whole, and are used."""

import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import released
from pytest import approx
from released import STORED, assert_holds, assert_separated, bits_in, keys_of, read_json, run_at_home, sdis
from scipy.signal import resample_poly

import sdis_gr
from sdis_gr.simulation import Truth, pair, simulate

SIMULATE = "simulate -o mix --modulation qpsk,bpsk --symbols 6k --sample-rate 500k --es-n0 14 --seed 7"
TRUTHS = [
    Truth(each.modulation, np.fromfile(STORED / f"mix.signal{number}.bits", np.uint8), range(6000))
    for number, each in enumerate(released.SCENARIO.transmitters)
]


@pytest.fixture(autouse=True)
def copy_of_the_files(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_the_recording_is_separated_from_the_channel_file():
    sdis("separate mix.sigmf-meta -o out --csi channel.json --no-plots")
    assert_separated(bits_in("out"), TRUTHS, ber=5e-3)
    report, channel = read_json("out/report.json"), read_json("channel.json")
    del channel["format_version"]
    assert_holds(report["options"]["csi"], channel)
    assert keys_of(read_json("results/report.json")) <= keys_of(report)


def test_the_channel_file_chooses_the_carrier():
    samples = resample_poly(np.fromfile("mix.sigmf-data", "<c8"), 2, 1).astype(np.complex64)
    released.beside_a_stronger_carrier(samples).tofile("wide_1Msps.cf32")
    sdis("separate wide_1Msps.cf32 -o out --csi channel.json --no-plots")
    assert_separated(bits_in("out"), TRUTHS, ber=5e-3)


def test_the_results_are_scored_against_the_truth(capsys):
    sdis("score mix results --json")
    expected = read_json("score.json")
    del expected["format_version"]
    found = json.loads(capsys.readouterr().out)
    assert_holds(found, expected)
    assert found["format_version"] >= 1
    sdis("score mix results")
    assert f"{expected['signals'][0]['ber']:.1e}" in capsys.readouterr().out


def test_the_same_seed_gives_the_same_mixture_and_truth():
    sdis(f"{SIMULATE} --overwrite")
    truth = read_json(STORED / "mix.truth.json")
    del truth["format_version"]
    assert_holds(read_json("mix.truth.json"), truth)
    assert np.fromfile("mix.sigmf-data", "<c8") == approx(np.fromfile(STORED / "mix.sigmf-data", "<c8"), abs=1e-3)


def test_batch_takes_the_results_as_done():
    # A batch notes the recording's absolute path, which a stored file cannot have.
    report = read_json("results/report.json")
    report["input"]["name"] = str(Path("mix.sigmf-meta").absolute())
    shutil.copytree("results", "out/mix")
    Path("out/mix/report.json").write_text(json.dumps(report))
    Path("out/mix/signal0.bits").write_bytes(b"\1")  # a second separation would mend this
    sdis("batch mix.sigmf-meta -o out --no-plots --workers 1")
    assert Path("out/mix/signal0.bits").read_bytes() == b"\1"
    rows = csv.DictReader(Path("out/summary.csv").read_text().splitlines())
    assert [(row["status"], float(row["gain"])) for row in rows] == [("done", s["gain"]) for s in report["signals"]]


def test_reproduce_resumes_without_redoing_a_trial():
    journal = Path("experiment/trials.jsonl")
    *kept, last = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(kept))
    sdis("reproduce --output experiment --preset quick --only csi --trials 2 --workers 1")
    *earlier, added = journal.read_text().splitlines(keepends=True)
    assert earlier == kept
    assert_holds(json.loads(added), {key: json.loads(last)[key] for key in ("method", "conditions", "trial")})
    tables = [csv.DictReader(Path(path).read_text().splitlines()) for path in ("experiment/csi.csv", "csi.csv")]
    for found, row in zip(*tables, strict=True):
        for column, cell in row.items():
            assert found[column] == cell or float(found[column]) == approx(float(cell), rel=0.05)


def test_the_flowgraph_compiles_and_runs(tmp_path):
    paths = {"GRC_BLOCKS_PATH": released.GRC_BLOCKS, "PYTHONPATH": Path(sdis_gr.__file__).parent.parent}
    run_at_home(tmp_path, "grcc", "-o", ".", "three_blocks.grc", **paths)
    assert "locked" in run_at_home(tmp_path, sys.executable, "three_blocks.py", **paths)
    truths = simulate(pair("qpsk", es_n0_db=24, seed=2), 12_000).truths
    assert_separated(bits_in("."), truths)
    assert_separated([np.fromfile(f"detected{number}.bits", np.uint8) for number in range(2)], truths, ber=5e-3)
