"""Every command and flag, and the exit statuses."""

import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import released
from distributed import LocalCluster
from pytest import approx
from released import MIXTURE, assert_holds, assert_separated, bits_in, power, read_json, run_at_home, sdis

import sdis_gr
from sdis_gr.simulation import Echo, Scenario, Transmitter, pair, simulate

SDIS = Path(sys.executable).with_name("sdis")
COMMANDS = ("separate", "inspect", "batch", "simulate", "score", "reproduce", "doctor", "register")
MIX = "mix_1Msps.cf32"
NOISE = "noise_1Msps.cf32"

# The flags that `separate`, `inspect` and `batch` share, on a file that needs those of the recording.
RECORDING = "--format cf32 --trust-format --sample-rate 1MHz --start 10ms --duration 0.048 --swap-iq"
SIGNALS = "--modulation qpsk,bpsk --symbol-rate 250k --rolloff 0.35 --offset -1k --known sent.bits"
RECEIVER = "--method whitened --effort 2 --threads 1"
INPUT = {"format": "cf32_le", "sample_rate": 1e6, "first_sample": 10_000, "samples": 48_000, "swap_iq": True}
OPTIONS = {"modulation": ["qpsk", "bpsk"], "symbol_rate": 250e3, "rolloff": 0.35, "offset": -1e3, "effort": 2}

METHOD = """
from sdis_gr.experiments import Outcome, Trial
from sdis_gr.experiments.methods.per_survivor import Viterbi


def feedback(trial: Trial) -> Outcome:
    return Outcome(points=Viterbi(feedback=2).detect(trial))


def oracle(trial: Trial) -> Outcome:
    assert (trial.modulation.value, trial.modulation.order, trial.rolloff) == ("qpsk", 4, 0.35)
    assert len(trial.raw) == 2 * len(trial.samples) == len(trial.mixture.matched(2))
    assert trial.noise == trial.mixture.scenario.noise and abs(trial.pre_estimates[1].gain - 0.9) < 0.1
    return Outcome(trial.true_points, trial.true_csi, 1.0)
"""


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MIXTURE.samples.tofile(MIX)
    released.NOISE.tofile(NOISE)
    MIXTURE.truths[0].bits.tofile("sent.bits")
    padded = np.concatenate([released.NOISE[:10_000], MIXTURE.samples, released.NOISE])
    (1j * padded.conj()).astype(np.complex64).tofile("awkward.cu8")


@pytest.fixture(scope="module")
def scheduler():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        yield cluster.scheduler_address


def read_csv(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_version(capsys):
    sdis("--version")
    assert capsys.readouterr().out.split()[:2] == ["sdis", sdis_gr.__version__]


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, capsys):
    sdis(f"{command} --help")
    assert f"sdis {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("nothing", 2),
        (f"separate {MIX}", 2),
        ("separate missing.cf32 -o out", 2),
        (f"separate {MIX} -o out --rolloff 2", 2),
        (f"separate {MIX} -o out --format cu8", 2),
        (f"separate {MIX} -o out --format cu8 --trust-format --duration 20ms --no-plots", 3),
        (f"separate {NOISE} -o out --no-plots", 3),
        ("inspect missing.cf32", 2),
        (f"inspect {NOISE}", 3),
        ("simulate -o mix --modulation ?", 2),
        ("score missing out", 2),
        ("reproduce -o out --preset ?", 2),
    ],
)
def test_a_failure_gives_its_status_one_line_and_no_bits(line, status, capsys):
    sdis(line, status)
    assert len([each for each in capsys.readouterr().err.splitlines() if "warning" not in each]) == 1
    assert not bits_in("out")


def test_separate_blind(capsys):
    sdis(f"separate {MIX} --output out --iq")
    assert "bpsk" in capsys.readouterr().out
    report, streams = read_json("out/report.json"), bits_in("out")
    assert_separated(streams)
    assert_holds(report, {"partial": False, "stopped": None, "no_lock_reason": None, "warnings": []})
    assert_holds(report, {"samples_read": 48_000, "rolloff": approx(0.35, abs=0.05), "events_left_out": 0})
    assert_holds(report["input"], {"name": MIX, "centre_frequency": None, "samples": 48_000})
    start = {"sample": approx(0, abs=100), "time": approx(0, abs=1e-4)}
    assert_holds(report["events"], [{"state": "locked", "signals": [0, 1], **start}])
    released.assert_channel(report["events"][0]["channel"])
    released.assert_figures(report["signals"])
    for number, (signal, bits) in enumerate(zip(report["signals"], streams, strict=True)):
        assert_holds(signal, {"estimated_ber": approx(0, abs=1e-3), "sync_words": 0, "known": False})
        assert_holds(signal, {"decided_bits": approx(len(bits), abs=50), "locked": [approx([0, 48_000], abs=100)]})
        np.testing.assert_array_equal(np.fromfile(f"out/signal{number}.soft", "<f4") > 0, bits)
    names = ("signal0", "signal1", "residual")
    for name in names:
        header = {"core:datatype": "cf32_le", "core:sample_rate": approx(500e3, rel=1e-3)}
        assert_holds(read_json(f"out/{name}.sigmf-meta")["global"], header)
    first, *others = (power(np.fromfile(f"out/{name}.sigmf-data", "<c8")) for name in names)
    assert np.divide(others, first) == approx([0.81, 0.01], abs=0.02)
    assert "<html" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("command", "folder"), [("separate", "out"), ("batch --scheduler {scheduler}", "out/awkward.cu8")]
)
def test_the_flags_for_the_recording_the_signals_and_the_receiver(command, folder, scheduler, capsys):
    sdis(f"{command.format(scheduler=scheduler)} awkward.cu8 -o out {RECORDING} {SIGNALS} {RECEIVER} --no-plots -q")
    assert not capsys.readouterr().out and not Path(folder, "report.html").exists()
    assert_separated(bits_in(folder))
    signals = [{"known": known, "locked": [approx([10_000, 58_000], abs=100)]} for known in (True, False)]
    assert_holds(read_json(f"{folder}/report.json"), {"input": INPUT, "options": OPTIONS, "signals": signals})


@pytest.mark.parametrize(
    ("samples", "flags"),
    [
        (released.FRAMED, "--sync-word 0x1ACFFC1D"),
        (released.DIFFERENTIAL, "--differential --sync-word 0x1ACFFC1D,0x1ACFFC1D"),
        (released.DIFFERENTIAL, "--differential yes,yes --sync-word 0x1ACFFC1D --method sdis"),
    ],
    ids=["sync word", "differential", "the paper's method"],
)
def test_payloads(samples, flags):
    samples.tofile(MIX)
    sdis(f"separate {MIX} -o out --modulation qpsk --no-plots --quiet {flags}")
    released.assert_payloads(bits_in("out"))
    assert read_json("out/report.json")["options"]["method"] == ("sdis" if "--method" in flags else "whitened")
    for number, bits in enumerate(bits_in("out")):
        released.assert_sync_words(bits, np.loadtxt(f"out/signal{number}.sync", int))


def test_separate_reads_a_pipe(tmp_path):
    samples = (4000 * MIXTURE.samples.view(np.float32)).astype("<i2").tobytes()
    flags = ["--format", "ci16", "--sample-rate", "1e6", "--no-plots"]
    run_at_home(tmp_path, SDIS, "separate", "-", "-o", "out", *flags, stdin=samples)
    assert_separated(bits_in("out"))


@pytest.mark.parametrize(
    ("line", "written"),
    [
        (f"separate {MIX} -o out --no-plots", "out/signal0.bits"),
        (f"inspect {MIX} --save-csi channel.json", "channel.json"),
        ("simulate -o mix --symbols 1k", "mix.signal0.bits"),
    ],
)
def test_only_overwrite_replaces_a_file(line, written):
    sdis(line)
    content = Path(written).read_bytes()
    Path(written).write_bytes(b"")
    sdis(line, status=2)
    assert not Path(written).read_bytes()
    sdis(f"{line} --overwrite")
    assert Path(written).read_bytes() == content


def test_inspect(capsys):
    sdis(f"inspect awkward.cu8 --json {RECORDING} {SIGNALS} {RECEIVER} --save-csi channel.json")
    found = json.loads(capsys.readouterr().out)
    assert_holds(found, {"input": INPUT, "no_lock_reason": None})
    assert_holds(read_json("channel.json"), found["channel"])
    released.assert_channel(found["channel"] | {"time": found["channel"]["time"] - 0.01})
    margin, verdict, reasons = (found["separability"][key] for key in ("margin_db", "verdict", "reasons"))
    assert found["format_version"] >= 1 and 9 < margin < 24 and verdict == "easy"
    assert {type(reason) for reason in reasons} == {str}
    sdis(f"inspect {NOISE} --json --csi channel.json", status=3)
    found = json.loads(capsys.readouterr().out)
    assert (found["channel"], found["separability"], type(found["no_lock_reason"])) == (None, None, str)


def test_batch(scheduler):
    released.DIFFERENTIAL.tofile(MIX)
    flags = "--output out --modulation qpsk --differential yes --sync-word 0x1ACFFC1D --iq --no-plots --quiet"
    sdis(f"batch {MIX} {NOISE} {flags} --workers 1", status=3)
    released.assert_payloads(bits_in(f"out/{MIX}"))
    assert Path(f"out/{MIX}/signal1.sync").exists() and Path(f"out/{MIX}/residual.sigmf-data").exists()
    rows = read_csv("out/summary.csv")
    assert [(Path(row["recording"]).name, Path(row["results"]).name, row["status"], row["signal"]) for row in rows] == [
        (MIX, MIX, "done", "0"),
        (MIX, MIX, "done", "1"),
        (NOISE, NOISE, "no lock", ""),
    ]
    assert rows[2]["note"] == read_json(f"out/{NOISE}/report.json")["no_lock_reason"]
    signal = read_json(f"out/{MIX}/report.json")["signals"][0]
    for column in (*released.CSI, "es_n0_db", "estimated_ber", "decided_bits"):
        assert rows[0][column] == str(signal[column])

    MIXTURE.samples.tofile(MIX)
    sdis(f"inspect {MIX} --save-csi channel.json")
    other_options = f"batch {MIX} -o out --csi channel.json --no-plots --scheduler {scheduler}"
    sdis(other_options, status=2)
    assert [row["status"] for row in read_csv("out/summary.csv")] == ["failed"]
    sdis(f"{other_options} --overwrite")
    assert_separated(bits_in(f"out/{MIX}"))


SIGNAL = {"gain": 0.5, "frequency": -2e3, "phase": 1.0, "timing": 0.2, "clock_ppm": 30.0, "sweep": 200.0}
SIGNAL |= {"phase_noise": 1e-5, "fading_db": 2.0, "fading_rate": 5.0, "start": 0.001, "stop": 0.003}


@pytest.mark.parametrize(
    ("flags", "scenario"),
    [
        ("", pair("qpsk")),
        ("--modulation none", Scenario(())),
        (
            "--modulation 8psk,qpsk,bpsk --sample-rate 2M --symbol-rate 400k --rolloff 0.2 --es-n0 inf --seed 5",
            pair("8psk,qpsk,bpsk", sample_rate=2e6, symbol_rate=4e5, rolloff=0.2, es_n0_db=np.inf, seed=5),
        ),
        (
            "--echo 1.5,0.2,0 --signal qpsk,payload=sent.bits," + ",".join(f"{key}={SIGNAL[key]}" for key in SIGNAL),
            Scenario((Transmitter(**SIGNAL, payload=MIXTURE.truths[0].bits),), echo=Echo(1.5, 0.2)),
        ),
        ("--signal qpsk --signal bpsk", pair("qpsk,bpsk")),
    ],
    ids=["defaults", "noise", "three", "one with every field", "two"],
)
def test_simulate(flags, scenario):
    sdis(f"simulate --output mix --symbols 1k {flags}")
    expected = simulate(scenario, 1000)
    assert np.fromfile("mix.sigmf-data", "<c8") == approx(expected.samples, abs=1e-4)
    assert read_json("mix.sigmf-meta")["global"]["core:sample_rate"] == scenario.sample_rate
    for number, truth in enumerate(expected.truths):
        np.testing.assert_array_equal(np.fromfile(f"mix.signal{number}.bits", np.uint8), truth.bits)
    assert_holds(
        read_json("mix.truth.json")["signals"], [{"sent": [t.sent.start, t.sent.stop]} for t in expected.truths]
    )


def test_reproduce_with_methods_of_ones_own(scheduler):
    Path("mine.py").write_text(METHOD)
    methods = "--method mine.py:feedback --method mine.py:oracle"
    sdis(f"reproduce -o out --only frequency --trials 2 --seed 3 {methods} --scheduler {scheduler}")
    ber = {}
    for row in read_csv("out/sensitivity.csv"):
        ber.setdefault(row["method"], float(row["ber"]))  # at the smallest error of frequency
    assert ber["oracle"] == 0 < ber["feedback"] < ber["PSPL"] < 0.02
    assert json.loads(Path("out/trials.jsonl").read_text().splitlines()[0])["seed"] == 3
    assert Path("out/sensitivity.png").read_bytes().startswith(b"\x89PNG")


def test_reproduce_takes_every_preset_and_experiment(capsys):
    """They take minutes, so a missing method stops the run once its flags have been read."""
    sdis("reproduce -o out --preset full --only noise --only start --method missing.py:mine", status=2)
    assert "missing.py" in capsys.readouterr().err


@pytest.mark.skipif(
    not shutil.which("grcc") or any(Path("/usr/local/share/gnuradio/grc/blocks").glob("sdis_gr_*")),
    reason="needs a GNU Radio that does not have the blocks already",
)
def test_register_and_doctor(tmp_path):
    run_at_home(tmp_path, SDIS, "register")
    run_at_home(tmp_path, SDIS, "doctor")
    assert (tmp_path / ".grc_gnuradio/sdis_gr_separator.block.yml").exists()
    run_at_home(tmp_path, SDIS, "register", "--remove")
    assert "sdis register" in run_at_home(tmp_path, SDIS, "doctor", status=1)
