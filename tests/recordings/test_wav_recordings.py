import os
import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from saving import SAMPLES, interleaved, joined, piped, read

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.recording import BLOCK_SAMPLES, Selection

STEREO = SAMPLES.view(np.float32).reshape(-1, 2)


def saved(path, frames=STEREO, subtype="PCM_16", container="WAV"):
    soundfile.write(path, frames, 48_000, subtype, format=container)
    return path


def set_length(path, length):
    stored = bytearray(path.read_bytes())
    struct.pack_into("<I", stored, stored.index(b"data") + 4, length)
    path.write_bytes(stored)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_stereo_reads_as_libsndfile_reads_it(tmp_path, container, subtype):
    path = saved(tmp_path / "SDRSharp_20260102_030405Z_137500000Hz_IQ.WAV", STEREO, subtype, container)
    recording = open_recording(path)
    half_step = 2**-8 if subtype == "PCM_U8" else 0  # radios centre unsigned samples on 127.5
    assert_allclose(joined(recording), (soundfile.read(path)[0] + half_step) @ [1, 1j], atol=1e-7)
    assert (recording.sample_rate, recording.frequency_at(0), recording.warnings) == (48_000, 137.5e6, [])


def test_mono_becomes_the_analytic_signal_without_delay(tmp_path):
    time = np.arange(BLOCK_SAMPLES + 5000)
    tones = 0.3 * np.exp(2j * np.pi * 0.03 * time) + 0.2 * np.exp(2j * np.pi * 0.41 * time)
    samples = read(saved(tmp_path / "audio.wav", tones.real, "FLOAT"))
    assert samples.size == time.size
    assert_allclose(samples[300:-300], tones[300:-300], atol=3e-4)


@pytest.mark.parametrize(("length", "fault"), [(0, "is zero"), (2**32 - 1, "says"), (4000, "says")])
def test_a_wrong_length_gives_way_to_the_size_of_the_file(tmp_path, length, fault):
    path = saved(tmp_path / "killed.wav")
    set_length(path, length)
    recording = open_recording(path)
    assert_allclose(joined(recording), SAMPLES, atol=1e-4)
    assert fault in recording.warnings[0]


def test_a_length_that_wrapped_past_4_gb(tmp_path):
    path = saved(tmp_path / "long.wav")
    os.truncate(path, path.stat().st_size + 2**32)
    recording = open_recording(path)
    assert recording.length == SAMPLES.size + 2**30
    assert "wrapped past 4 GB" in recording.warnings[0]


def test_other_chunks_are_not_samples_and_auxi_gives_the_frequency(tmp_path):
    before, after = saved(tmp_path / "plain.wav").read_bytes().split(b"data", 1)
    auxi = b"auxi" + struct.pack("<I32xI128x", 164, 435_000_000)
    (tmp_path / "tagged.wav").write_bytes(before + auxi + b"data" + after + b"LIST\x04\0\0\0INFO")
    recording = open_recording(tmp_path / "tagged.wav")
    assert (recording.length, recording.frequency_at(0), recording.warnings) == (SAMPLES.size, 435e6, [])


@pytest.mark.parametrize(
    ("name", "stored", "frequency"),
    [
        ("qo100_10489750kHz.wav", 10_489_750_123 % 2**32, 10_489_750_123),
        ("qo100_10489750kHz.wav", 2**31, 10_489_750_000),
        ("pass_435MHz.wav", 435_025_000, 435_025_000),
        ("pass.wav", 2**32 - 1, None),
    ],
)
def test_a_frequency_that_outgrew_32_bits_is_mended_by_the_name(tmp_path, name, stored, frequency):
    before, after = saved(tmp_path / name).read_bytes().split(b"data", 1)
    (tmp_path / name).write_bytes(before + b"auxi" + struct.pack("<I32xI128x", 164, stored) + b"data" + after)
    assert open_recording(tmp_path / name).frequency_at(0) == frequency


@pytest.mark.parametrize("size", [2048, 999])
@pytest.mark.parametrize("through_pipe", [False, True])
def test_many_data_chunks_are_joined(tmp_path, size, through_pipe):
    path, data = tmp_path / "kiwi.wav", bytes(interleaved(SAMPLES, "<i2"))
    stored = saved(path).read_bytes().split(b"data")[0]
    for part in (data[at : at + size] for at in range(0, len(data), size)):
        stored += b"kiwi" + struct.pack("<I10x4sI", 10, b"data", len(part)) + part + bytes(len(part) % 2)
    path.write_bytes(stored)
    recording = open_recording(piped(path) if through_pipe else path)
    assert_allclose(joined(recording), SAMPLES, atol=1e-4)
    assert recording.warnings == []


def test_signed_bytes_are_known_and_the_user_has_the_last_word(tmp_path):
    path = saved(tmp_path / "hackrf.wav", subtype="PCM_U8")
    path.write_bytes(path.read_bytes()[: -2 * SAMPLES.size] + bytes(interleaved(SAMPLES, "i1")))
    recording = open_recording(path)
    assert_allclose(joined(recording), SAMPLES, atol=0.006)
    assert "signed" in recording.warnings[0]
    assert open_recording(path, Hints(encoding=Encoding.named("cu8"))).layout.encoding.name == "cu8"


def test_channels_are_chosen_as_a_pair_or_as_one_real_signal(tmp_path):
    path = saved(tmp_path / "four.wav", np.hstack([0 * STEREO, STEREO[:, ::-1]]), "PCM_24")
    assert_allclose(read(path, None, Selection(channels=(3, 2))), SAMPLES, atol=1e-6)
    mono = read(saved(tmp_path / "mono.wav", STEREO[:, 1], "PCM_24"))
    assert_allclose(read(path, None, Selection(channels=(2,))), mono)


@pytest.mark.parametrize("container", ["FLAC", "AIFF", "W64", "CAF", "AU"])
def test_other_sound_files(tmp_path, container):
    recording = open_recording(saved(tmp_path / "capture", container=container))
    assert_allclose(joined(recording), SAMPLES, atol=1e-4)
    assert (recording.sample_rate, recording.length) == (48_000, SAMPLES.size)


@pytest.mark.parametrize(
    ("frames", "subtype", "cause"), [(np.zeros((100, 4)), "PCM_16", "4 channels"), (STEREO, "ULAW", "only PCM")]
)
def test_other_audio_is_refused(tmp_path, frames, subtype, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(saved(tmp_path / "audio.wav", frames, subtype))
