import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saving import SAMPLES, interleaved, joined, read

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.names import read_name
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.sniffing import likely_encoding

TYPES = {"cu8": "u1", "ci8": "i1", "ci16_le": "<i2", "ci16_be": ">i2", "cf32_le": "<f4", "cf64_le": "<f8"}


def saved(path, dtype, samples=SAMPLES):
    interleaved(samples, dtype).tofile(path)
    return path


@pytest.mark.parametrize(
    ("name", "dtype"),
    [("a.cu8", "u1"), ("A.CU8", "u1"), ("a.Cs8", "i1"), ("a.cs16", "<i2"), ("a.sc16", "<i2"), ("a.CFILE", "<f4")],
)
def test_the_extension_gives_the_format(tmp_path, name, dtype):
    recording = open_recording(saved(tmp_path / name, dtype), Hints(2.4e6))
    assert_allclose(joined(recording), SAMPLES, atol=0.006)
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("name", "format"),
    [("rtl.bin", "cu8"), ("hackrf.iq", "ci8"), ("usrp_samples.dat", "ci16_le"), ("usrp_samples.dat", "cf32_le")],
)
def test_otherwise_the_data_gives_it_with_a_warning(tmp_path, name, format):
    recording = open_recording(saved(tmp_path / name, TYPES[format]), Hints(2.4e6))
    assert_allclose(joined(recording), SAMPLES, atol=0.006)
    assert format in recording.warnings[0]


@pytest.mark.parametrize(("truth", "claim"), list(itertools.permutations(TYPES, 2)))
def test_a_contradicted_format_is_refused_with_the_likely_one(tmp_path, truth, claim):
    path = saved(tmp_path / "capture.bin", TYPES[truth])
    with pytest.raises(InputError, match=f"looks like {truth}, not {claim}"):
        open_recording(path, Hints(1e6, Encoding.named(claim)))
    assert open_recording(path, Hints(1e6, Encoding.named(claim), trust_encoding=True)).layout.encoding.name == claim


@pytest.mark.parametrize("format", TYPES)
@pytest.mark.parametrize("level", [0.03, 0.1, 0.5, 1, 1.8, 4, 10, 40, 1e4])
@pytest.mark.parametrize("dc", [0, 0.3 - 0.1j])
def test_weak_strong_and_clipped_data_is_never_taken_for_another_format(format, level, dc):
    likely = likely_encoding(bytes(interleaved(level * (SAMPLES + 0.2 * dc), TYPES[format])))
    assert likely in (Encoding.named(format), None)
    assert likely or level > 1.8 or level < 0.1 or dc


@pytest.mark.parametrize("format", TYPES)
@pytest.mark.parametrize("turn", [1, 1j])
@pytest.mark.parametrize("other_axis", [0, 0.2])
def test_bpsk_that_fills_only_i_or_q_keeps_its_format(format, turn, other_axis):
    samples = turn * (SAMPLES.real + 1j * other_axis * SAMPLES.imag)
    assert likely_encoding(bytes(interleaved(samples, TYPES[format]))).name == format


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_floats_are_known_at_any_scale_and_when_made_from_integers(scale):
    samples = (np.round(SAMPLES * 128) / 128 * scale).astype("<c8")
    samples[100:200] = np.nan
    assert likely_encoding(bytes(samples)).name == "cf32_le"


def test_a_silent_start_does_not_hide_the_format(tmp_path):
    samples = np.concatenate([np.zeros(300_000), np.tile(SAMPLES, 10)])
    assert read(saved(tmp_path / "late.bin", "<i2", samples), Hints(1e6)).size == samples.size


@pytest.mark.parametrize(
    ("content", "hints", "cause"),
    [
        (np.random.default_rng(1).bytes(50_000), Hints(1e6), "give --format"),
        (b"These are notes, not samples.\n" * 500, Hints(1e6), "text, but not lines of samples"),
        (bytes(SAMPLES), Hints(), "give --sample-rate"),
        (bytes(SAMPLES), Hints(0.0), "above 0"),
        (b"MATLAB 5.0 MAT-file" + bytes(SAMPLES), Hints(1e6), "a MATLAB file"),
        (b"PK\3\4" + bytes(SAMPLES), Hints(1e6), "zip archive"),
        (b"", Hints(1e6), "no samples"),
    ],
    ids=["random", "text", "no rate", "zero rate", "mat", "zip", "empty"],
)
def test_what_is_missing_is_named(tmp_path, content, hints, cause):
    (tmp_path / "capture.bin").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "capture.bin", hints)


@pytest.mark.parametrize(
    ("name", "format", "rate", "frequency"),
    [
        ("gqrx_20260102_030405_137100000_1800000_fc.raw", "cf32_le", 1.8e6, 137.1e6),
        ("GQRX_20260102_030405_137100000_1800000_FC.RAW", "cf32_le", 1.8e6, 137.1e6),
        ("2026-01-02_03-04-05_6000000SPS_1701300000Hz.cs16", "ci16_le", 6e6, 1701.3e6),
        ("2026-01-02_03-04-05-678_6000000SPS_1701300000Hz.s8", "ci8", 6e6, 1701.3e6),
        ("baseband_137900000Hz_03-04-05_02-01-2026.wav", None, None, 137.9e6),
        ("SDRSharp_20260102_030405Z_137500000Hz_IQ.wav", None, None, 137.5e6),
        ("HackRF_20260102_030405Z_433920kHz_IQ.wav", None, None, 433.92e6),
        ("pass_2.4Msps_137.1MHz.cu8", "cu8", 2.4e6, 137.1e6),
        ("HackRF-20250403_101112-433_92MHz-2_5MSps-2MHz.complex16s", "ci8", 2.5e6, 433.92e6),
        ("RTL-SDR-20250403_101112-1_09GHz-250KSps-62_5KHz.complex16u", "cu8", 250e3, 1.09e9),
        ("USRP-868MHz-1_024MSps.complex32s", "ci16_le", 1.024e6, 868e6),
        ("433_92MHz-62_525KSps.complex", "cf32_le", 62_525, 433.92e6),
        ("capture_433_92MHz_2_5MSps.cs8", "ci8", 2.5e6, 433.92e6),
        ("pass_137_900_000Hz_2_400_000sps.cu8", "cu8", 2.4e6, 137.9e6),
        ("pass 137,9MHz 2,400,000SPS.cu8", "cu8", 2.4e6, 137.9e6),
        ("pass_1_024Msps.cu8", "cu8", 1.024e6, None),
        ("2026-01-02_03-04-05_2Msps_take_2_137MHz.cu8", "cu8", 2e6, None),
        ("20260102_030405_2Msps_ch1_137MHz.cu8", "cu8", 2e6, 137e6),
        ("g001_433.92M_250k.cu8", "cu8", 250e3, 433.92e6),
        ("g002_868M_1000k.data", "cu8", 1e6, 868e6),
        ("g003_868M_250k.am.s16", "ri16_le", 250e3, 868e6),
        ("pass_137MHz_150kHz.f32", None, None, None),
        ("folder_1000SPS_5Hz/capture.bin", None, None, None),
    ],
)
def test_names(name, format, rate, frequency):
    facts = read_name(name)
    assert (facts.encoding and facts.encoding.name, facts.frequency) == (format, frequency)
    assert facts.sample_rates == ((rate,) if rate else ())


def test_a_name_that_can_be_read_in_two_ways_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="may be 2500000 or 5000000: give --sample-rate"):
        open_recording(saved(tmp_path / "take_2_5Msps.cu8", "u1"))
    assert open_recording(tmp_path / "take_2_5Msps.cu8", Hints(5e6)).sample_rate == 5e6


def test_a_name_is_enough_to_open_a_file(tmp_path):
    recording = open_recording(saved(tmp_path / "gqrx_20260102_030405_137100000_1800000_fc.raw", "<f4"))
    assert (recording.sample_rate, recording.frequency_at(0), recording.length) == (1.8e6, 137.1e6, SAMPLES.size)
