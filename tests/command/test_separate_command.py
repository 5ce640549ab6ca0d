import fcntl
import os
import pty
import signal
import struct
import termios
from dataclasses import replace

import numpy as np
import pytest
import sigmf
import soundfile
from running import HINTS, MIXTURE, NOISE, QUICKLY, bits_in, report_in, save, sdis, sdis_process, wait_until, worst_ber

from sdis_gr import separate
from sdis_gr.simulation import pair, score, simulate

SYNC_WORD = bytes.fromhex("1ACFFC1D")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def capture(tmp_path):
    return save(tmp_path / "capture")


def as_rtl_sdr(samples):
    return np.rint(samples.view(np.float32) * 25 + 127.5).astype(np.uint8).tobytes()


def test_a_file_and_a_folder_are_all_it_needs(capture, out, capsys):
    assert sdis("separate", capture, "-o", out) == 0
    streams = {f"signal{number}.{extension}" for number in (0, 1) for extension in ("bits", "soft")}
    assert {path.name for path in out.iterdir()} == {"report.json", "report.html", *streams}
    assert worst_ber(out) < 1e-3
    report = report_in(out)
    assert (report["format_version"], report["partial"]) == (1, False)
    for number, (found, sent) in enumerate(zip(report["signals"], MIXTURE.scenario.transmitters, strict=True)):
        assert found["modulation"] == "qpsk"
        assert found["symbol_rate"] == pytest.approx(250e3, rel=1e-4)
        assert found["frequency"] == pytest.approx(sent.frequency, abs=10)
        assert found["gain"] == pytest.approx(sent.gain, rel=0.03)
        assert found["locked"] == [[0, MIXTURE.samples.size]]
        bits, soft = bits_in(out)[number], np.fromfile(out / f"signal{number}.soft", "<f4")
        assert bits.size == soft.size == pytest.approx(40_000, abs=4)
        assert np.array_equal(bits[soft != 0], soft[soft != 0] > 0)
    assert capsys.readouterr().out.count("qpsk") == 2


def test_noise_gives_status_3_a_reason_and_no_bits(tmp_path, out, capsys):
    assert sdis("separate", save(tmp_path / "noise", NOISE), "-o", out, "--no-plots") == 3
    report = report_in(out)
    assert report["signals"] == [] and report["no_lock_reason"]
    assert capsys.readouterr().err == f"sdis: no lock: {report['no_lock_reason']}\n"
    assert [path.name for path in out.iterdir()] == ["report.json"]


def test_a_second_run_must_ask_to_overwrite(capture, out):
    words = ("separate", capture, "-o", out, *QUICKLY)
    assert sdis(*words) == 0
    assert sdis(*words, "--duration", "50ms") == 2
    assert report_in(out)["samples_read"] == 80_000
    assert sdis(*words, "--start", "20ms", "--duration", "50ms", "--overwrite") == 0
    assert report_in(out)["signals"][0]["locked"] == [[20_000, 70_000]]


def test_swapped_iq_at_a_negative_offset(tmp_path, out):
    samples = MIXTURE.samples * np.exp(-2j * np.pi * 0.2 * np.arange(MIXTURE.samples.size))
    capture = save(tmp_path / "swapped", samples.imag + 1j * samples.real)
    assert sdis("separate", capture, "-o", out, *QUICKLY, "--swap-iq", "--offset", "-200k") == 0
    assert worst_ber(out) < 1e-3


def test_a_mono_wav_is_separated_blind(tmp_path, out):
    mixture = simulate(pair("bpsk", sample_rate=48e3, symbol_rate=9600, es_n0_db=18), symbols=10_000)
    audio = (mixture.samples * np.exp(2j * np.pi * 11 / 48 * np.arange(mixture.samples.size))).real
    soundfile.write(tmp_path / "audio.wav", 0.2 * audio, 48_000)
    assert sdis("separate", tmp_path / "audio.wav", "-o", out, "--no-plots") == 0
    assert worst_ber(out, mixture.truths) < 1e-3
    assert report_in(out)["signals"][0]["frequency"] == pytest.approx(11e3, abs=50)


def test_a_retune_between_captures_is_followed_and_reported(tmp_path, out):
    samples = MIXTURE.samples.copy()
    samples[40_000:] *= np.exp(-2j * np.pi * 0.1 * np.arange(40_000))
    captures = [{"core:sample_start": start, "core:frequency": 1e9 + 2.5 * start} for start in (0, 40_000)]
    assert sdis("separate", save(tmp_path / "retuned", samples, captures), "-o", out, *QUICKLY) == 0
    _, lost, regained = report_in(out)["events"]
    assert (lost["state"], regained["state"]) == ("searching", "locked")
    assert lost["sample"] == pytest.approx(40_000, abs=100) and lost["reason"]
    assert regained["channel"]["signals"][0]["frequency"] == pytest.approx(-100e3, abs=500)
    assert max(each.locked_ber for each in score(bits_in(out), MIXTURE.truths)) < 0.01


def test_a_known_signal_is_cancelled_where_blind_separation_is_poor(tmp_path, out):
    mixture = simulate(pair("qpsk", es_n0_db=14), symbols=100_000)
    lead_in = np.random.default_rng(1).integers(0, 2, 2 * 30_000, np.uint8)  # 120 ms on the way
    np.concatenate([lead_in, mixture.truths[0].bits]).tofile(tmp_path / "ours.bits")
    capture = save(tmp_path / "paired", mixture.samples)
    assert sdis("separate", capture, "-o", out, *QUICKLY, "--known", tmp_path / "ours.bits") == 0
    assert worst_ber(out, mixture.truths) < 1e-3
    assert [each["known"] for each in report_in(out)["signals"]] == [True, False]


def test_known_bits_and_sync_words_that_are_not_there_are_warnings(capture, out, tmp_path, capsys):
    np.random.default_rng(1).integers(0, 2, 40_000, np.uint8).tofile(tmp_path / "wrong.bits")
    flags = ("--known", tmp_path / "wrong.bits", "--sync-word", "none,0x034776C7272895B0")
    assert sdis("separate", capture, "-o", out, *QUICKLY, *flags) == 0
    first, second = capsys.readouterr().err.splitlines()
    assert "known bits" in first and "no sync word was found in signal 0 or 1" in second


def test_a_sync_word_brings_both_payloads_back_byte_for_byte(tmp_path, out):
    payloads = [np.random.default_rng(seed).bytes(500) for seed in (1, 2)]
    scenario = pair("qpsk", es_n0_db=28)
    frames = [np.unpackbits(np.frombuffer(SYNC_WORD + payload, np.uint8)) for payload in payloads]
    senders = tuple(replace(sender, payload=frame) for sender, frame in zip(scenario.transmitters, frames, strict=True))
    capture = save(tmp_path / "framed", simulate(replace(scenario, transmitters=senders), 12_000).samples)
    assert sdis("separate", capture, "-o", out, *QUICKLY, "--sync-word", SYNC_WORD.hex()) == 0
    for number, bits in enumerate(bits_in(out)):
        starts = np.loadtxt(out / f"signal{number}.sync", int)
        assert np.packbits(bits[starts[1] : starts[2]]).tobytes() == SYNC_WORD + payloads[number]
        assert report_in(out)["signals"][number]["sync_words"] == starts.size


def test_iq_outputs_hold_one_signal_each_and_noise(capture, out, tmp_path):
    assert sdis("separate", capture, "-o", out, *QUICKLY, "--iq") == 0
    assert np.var(sigmf.fromfile(out / "residual").read_samples()) < 0.03 * np.var(MIXTURE.samples)
    assert sdis("separate", out / "signal1", "-o", tmp_path / "again", "--no-plots") == 0
    assert len(bits_in(tmp_path / "again")) == 1
    assert worst_ber(tmp_path / "again", MIXTURE.truths[1:]) < 1e-3


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_live_pipe_delivers_while_open_and_stopping_keeps_everything(out, stop):
    mixture, growing = simulate(pair("qpsk", es_n0_db=22), symbols=40_000), out / "signal1.bits.partial"
    with sdis_process("separate", "-", "-o", out, "--format", "cu8", "--sample-rate", "1M", *QUICKLY) as process:
        process.stdin.write(as_rtl_sdr(mixture.samples))
        process.stdin.flush()
        wait_until(lambda: growing.exists() and growing.stat().st_size > 2 * 20_000)
        process.send_signal(stop)
        assert process.wait(60) == 130
    report = report_in(out)
    assert (report["partial"], report["stopped"]) == (True, "interrupted")
    assert bits_in(out)[1].size == pytest.approx(report["samples_read"] / 2, abs=4)
    assert max(each.locked_ber for each in score(bits_in(out), mixture.truths)) < 0.01


def test_a_live_pipe_that_cannot_be_followed_says_what_was_dropped(out):
    """The stream is declared live and the backlog tiny, in place of a slow machine."""
    prelude = (
        "from sdis_gr.receiver import backlog\n"
        "backlog.Backlog.live, backlog._LIVE_SECONDS = True, 0.3\n"
        "take, backlog.Backlog.take = backlog.Backlog.take, lambda self: __import__('time').sleep(0.2) or take(self)"
    )
    words = "separate", "-", "-o", out, "--format", "cu8", "--sample-rate", "1M", *QUICKLY
    with sdis_process(*words, prelude=prelude) as process:
        _, said = process.communicate(as_rtl_sdr(np.tile(MIXTURE.samples, 40)), timeout=120)
    report = report_in(out)
    assert report["samples_read"] == 40 * MIXTURE.samples.size > report["samples_dropped"] > 0
    assert (
        b"cannot keep pace" in said and f"{report['samples_dropped']:,} samples were dropped" in report["warnings"][-1]
    )


def test_frames_are_written_and_counted(tmp_path, out):
    texts = [np.random.default_rng(seed).bytes(1000) for seed in range(2)]
    payloads = [np.unpackbits(np.frombuffer((b"\x1a\xcf\xfc\x1d" + text) * 3, np.uint8)) for text in texts]
    senders = zip(MIXTURE.scenario.transmitters, payloads, strict=True)
    senders = tuple(replace(each, payload=np.r_[bits[-80:], bits]) for each, bits in senders)
    samples = simulate(replace(MIXTURE.scenario, transmitters=senders, es_n0_db=26), 12_000).samples
    options = "--sync-word", "0x1ACFFC1D", "--frame-length", "20"
    assert sdis("separate", save(tmp_path / "framed", samples), "-o", out, *QUICKLY, *options) == 0
    assert [(out / f"signal{n}.frames").read_bytes() for n in range(2)] == [text[:20] * 3 for text in texts]
    assert [signal["frames"] for signal in report_in(out)["signals"]] == [3, 3]
    result = separate(samples, 1e6, sync_word="0x1ACFFC1D", frame_length=20)
    assert [signal.frames for signal in result.signals] == [(text[:20],) * 3 for text in texts]


def test_an_input_that_fails_part_way_keeps_what_was_decoded(tmp_path, out, capsys):
    whole = save(tmp_path / "long", simulate(pair("qpsk"), symbols=100_000).samples)
    sigmf.fromfile(whole).tofile(tmp_path / "long.sigmf.zip")
    stored = bytearray((tmp_path / "long.sigmf.zip").read_bytes())
    stored[len(stored) * 9 // 10] ^= 0xFF
    (tmp_path / "long.sigmf.zip").write_bytes(stored)
    assert sdis("separate", tmp_path / "long.sigmf.zip", "-o", out, *QUICKLY) == 2
    assert "archive is damaged" in capsys.readouterr().err
    assert report_in(out)["partial"] and bits_in(out)[0].size > 100_000


def test_running_out_of_room_is_one_line_and_leaves_only_partial_files(capture, out):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))"
    process = sdis_process("separate", capture, "-o", out, *QUICKLY, prelude=limit)
    (line,) = process.communicate()[1].decode().splitlines()
    assert process.returncode == 2 and "cannot write" in line
    assert {path.suffix for path in out.iterdir()} == {".partial"}


def test_a_terminal_gets_a_progress_bar_and_gnu_radio_is_not_needed(capture, out):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    process = sdis_process(
        "separate", capture, "-o", out, *HINTS, prelude="sys.modules['gnuradio'] = None", stderr=terminal
    )
    process.communicate()
    assert process.returncode == 0
    assert b"searching:   0%" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
