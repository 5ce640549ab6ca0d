"""Samples that are damaged or not read never go without a word."""

import gzip
import struct
import tarfile

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from saving import SAMPLES, blue_bytes, interleaved, joined, piped, read, save_sigmf

from sdis_gr.errors import InputError
from sdis_gr.recordings.opening import Hints, open_recording

WORDS = interleaved(SAMPLES, "<i2")
PACKET = 18 + 8 + 2000  # a KiwiSDR's time chunk and data chunk


def sound_file(path, repeats=1):
    soundfile.write(path, np.tile(WORDS, repeats).reshape(-1, 2), 48_000)
    return bytearray(path.read_bytes())


@pytest.mark.parametrize("packet", [0, 1, 5])
@pytest.mark.parametrize("field", [4, 22], ids=["time", "data"])
@pytest.mark.parametrize("excess", [-2, 100, 3 * PACKET, 1 << 30])
def test_a_bad_chunk_size_in_a_kiwisdr_file(tmp_path, packet, field, excess):
    stored = sound_file(tmp_path / "kiwi.wav").split(b"data")[0]
    at = len(stored) + packet * PACKET + field
    for part in np.split(WORDS, 20):
        stored += b"kiwi" + struct.pack("<I10x4sI", 10, b"data", 2000) + bytes(part)
    struct.pack_into("<I", stored, at, struct.unpack_from("<I", stored, at)[0] + excess)
    (tmp_path / "kiwi.wav").write_bytes(stored)
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "kiwi.wav")


def test_bytes_after_a_wavs_last_chunk(tmp_path):
    stored = sound_file(tmp_path / "a.wav") + b"LIST\x04\0\0\0INFO" + bytes(WORDS)
    (tmp_path / "a.wav").write_bytes(stored)
    assert open_recording(tmp_path / "a.wav").warnings == [
        "the WAV's last 40,000 bytes lie in no chunk, and were not read"
    ]


@pytest.mark.parametrize("through_pipe", [False, True])
@pytest.mark.parametrize("keywords", [0, 48])
def test_a_blue_size_that_is_too_small(tmp_path, through_pipe, keywords):
    stored = bytearray(blue_bytes(WORDS))
    struct.pack_into("<idd", stored, 28, keywords, 512, 4000)
    (tmp_path / "a.tmp").write_bytes(stored)
    recording = open_recording(piped(tmp_path / "a.tmp") if through_pipe else tmp_path / "a.tmp")
    samples = joined(recording)
    assert len(recording.warnings) == 1
    if keywords or not through_pipe:
        assert_allclose(samples[: SAMPLES.size], SAMPLES, atol=1e-4)


def test_an_array_that_is_longer_than_its_header_says(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, SAMPLES)
        file.write(bytes(SAMPLES))
    recording = open_recording(tmp_path / "a.npy", Hints(1e6))
    assert joined(recording).size == SAMPLES.size and "goes on after the 10,000 samples" in recording.warnings[0]


def test_a_file_that_grows(tmp_path):
    recording = open_recording(save_sigmf(tmp_path))
    with (tmp_path / "capture.sigmf-data").open("ab") as file:
        file.write(bytes(SAMPLES))
    assert joined(recording).size == SAMPLES.size and "has grown" in recording.warnings[0]


@pytest.mark.parametrize("name", ["a.sigmf.gz", "a.coco"])
def test_a_flipped_bit_in_a_compressed_archive(tmp_path, name):
    save_sigmf(tmp_path)
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for member in ("capture.sigmf-data", "capture.sigmf-meta"):
            archive.add(tmp_path / member, member)
    stored = bytearray(gzip.compress((tmp_path / "a.tar").read_bytes(), 0))
    stored[20_000] ^= 1
    (tmp_path / name).write_bytes(stored)
    with pytest.raises(InputError, match="CRC check failed"):
        read(tmp_path / name, Hints(1e6))


def set_flac_length(path, stored, frames):
    stored[22:26] = frames.to_bytes(4, "big")
    path.write_bytes(stored)


def test_a_flac_of_unknown_length_is_read_whole(tmp_path):
    set_flac_length(tmp_path / "a.flac", sound_file(tmp_path / "a.flac", 2), 0)
    recording = open_recording(tmp_path / "a.flac")
    assert_allclose(joined(recording), np.tile(SAMPLES, 2), atol=1e-4)
    assert recording.warnings == []


def test_a_flac_of_the_wrong_length(tmp_path):
    stored = sound_file(tmp_path / "a.flac", 5)
    set_flac_length(tmp_path / "a.flac", stored, 1000)
    assert "far longer than its header says" in open_recording(tmp_path / "a.flac").warnings[0]
    set_flac_length(tmp_path / "a.flac", stored, 60_000)
    with pytest.raises(InputError, match="10,000 of its samples are missing"):
        read(tmp_path / "a.flac")
