"""The command stops when it is told to, and never writes over what it reads."""

import gzip
import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from running import MIXTURE, NOISE, QUICKLY, report_in, save, sdis, sdis_process, wait_until

from sdis_gr.simulation import pair, simulate

WORDS = np.rint(4000 * NOISE.view(np.float32)).astype("<i2")
WAV_HEADER = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 2, 10**6, 4 * 10**6, 4, 16)
UNFINISHED = {
    "gzip": gzip.compress(bytes(WORDS), 1)[:-20],
    "text": "".join(f"{i},{q}\n" for i, q in WORDS[:40_000].reshape(-1, 2)).encode(),
    "kiwi": WAV_HEADER
    + b"".join(b"kiwi" + struct.pack("<I10x4sI", 10, b"data", 2000) + bytes(part) for part in np.split(WORDS, 120)),
}
# It says so once the signals are its own to handle.
TELLING = (
    "from sdis_gr.recordings.recording import Recording\n"
    "blocks, Recording.blocks = Recording.blocks, lambda self: print(flush=True) or blocks(self)"
)


@pytest.mark.parametrize(
    ("kind", "stop", "command"),
    [
        ("gzip", signal.SIGINT, "separate"),
        ("text", signal.SIGTERM, "separate"),
        ("kiwi", signal.SIGINT, "separate"),
        ("gzip", signal.SIGTERM, "inspect"),
    ],
)
def test_a_stalled_pipe_stops(tmp_path, kind, stop, command):
    flags = ("-o", tmp_path, "--no-plots") if command == "separate" else ()
    with sdis_process(command, "-", "--sample-rate", "1M", *flags, prelude=TELLING) as process:
        process.stdin.write(UNFINISHED[kind])
        process.stdin.flush()
        process.stdout.readline()
        process.send_signal(stop)
        assert process.wait(60) == 130
    assert command == "inspect" or report_in(tmp_path)["stopped"] == "interrupted"


@pytest.mark.parametrize(("redirection", "status"), [(">&-", 141), (">/dev/full", 2), ("2>&-", 0)])
def test_a_closed_or_full_output_gives_no_traceback(tmp_path, redirection, status):
    line = f'"$0" separate "$1" -o "$2" {" ".join(QUICKLY)} {redirection}'
    words = ["sh", "-c", line, Path(sys.executable).with_name("sdis"), save(tmp_path / "a"), tmp_path]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (status, status == 2)
    assert not report_in(tmp_path)["partial"]


@pytest.mark.parametrize(
    "line",
    [
        "inspect o/signal0.sigmf-meta --save-csi o/signal0.sigmf-meta",
        "inspect o/signal0 --save-csi o/../o/signal0.sigmf-data",
        "inspect bare.partial --sample-rate 1M --save-csi bare",
        "inspect o/signal0 --known m.signal0.bits --save-csi m.signal0.bits",
        "separate o/signal0. -o o",
        "separate other.sigmf-meta -o o",
        "batch o/signal0.sigmf-meta o.sigmf-meta -o .",
        "simulate -o m --signal qpsk,payload=m.signal0.bits",
    ],
)
def test_no_output_replaces_an_input(tmp_path, monkeypatch, capsys, line):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "o" / "signal0")
    save(tmp_path / "o")
    save(tmp_path / "other").with_suffix(".sigmf-data").unlink()
    os.link("o/signal0.sigmf-data", "other.sigmf-data")
    MIXTURE.samples.tofile("bare.partial")
    MIXTURE.truths[0].bits.tofile("m.signal0.bits")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert sdis(*line.split(), "--overwrite") == 2
    assert "is an input" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_batch_that_is_terminated_leaves_its_summary(tmp_path):
    os.mkfifo(tmp_path / "stalled.cf32")
    words = "batch", save(tmp_path / "good"), tmp_path / "stalled.cf32", "-o", tmp_path / "out", "--workers", 2
    with sdis_process(*words, *QUICKLY) as process:
        wait_until((tmp_path / "out/good/report.json").exists)
        process.terminate()
        assert process.wait(60) == 130
    assert "not finished" in (tmp_path / "out/summary.csv").read_text()


def test_a_lock_that_returns_mirrored_after_a_lost_byte_is_warned_of(tmp_path, capsys):
    samples = simulate(pair("qpsk", es_n0_db=25, symbol_rate=1e5), 12_000).samples
    stored = np.rint(25 * (samples * np.exp(0.05j * np.arange(samples.size))).view(float) + 127.5).astype(np.uint8)
    np.delete(stored, stored.size // 2).tofile(tmp_path / "a_1Msps.cu8")
    assert sdis("separate", tmp_path / "a_1Msps.cu8", "-o", tmp_path / "out", "--no-plots") == 0
    assert "at the mirror image of its frequency" in capsys.readouterr().err
