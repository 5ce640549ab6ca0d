import bz2
import gzip
import lzma
import tarfile

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from saving import SAMPLES, interleaved, joined, piped, read, save_sigmf, ziq_bytes

from sdis_gr.errors import InputError
from sdis_gr.recordings import converting
from sdis_gr.recordings.compression import zstd
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.recording import Selection

PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd.compress}
LONG = (np.random.default_rng(0).normal(0, 0.1, (60_000, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.fixture
def streamed(monkeypatch):
    """As files are that are too long to hold."""
    monkeypatch.setattr(converting, "HELD_BYTES", 20_000)


@pytest.mark.parametrize("extension", PACKERS)
def test_the_name_inside_says_the_rest_and_parts_are_joined(tmp_path, extension):
    path = tmp_path / f"pass_2Msps.cf32.{extension}"
    path.write_bytes(b"".join(PACKERS[extension](bytes(part)) for part in np.split(SAMPLES, 2)))
    recording = open_recording(path)
    assert_array_equal(joined(recording), SAMPLES)
    assert (recording.sample_rate, recording.length, recording.warnings) == (2e6, SAMPLES.size, [])


@pytest.mark.parametrize("through_pipe", [False, True])
def test_a_long_one_is_unpacked_as_it_is_read(tmp_path, streamed, through_pipe):
    path = tmp_path / "capture"
    path.write_bytes(gzip.compress(bytes(LONG)))
    recording = open_recording(piped(path) if through_pipe else path, Hints(1e6), Selection(start=0.03))
    assert (recording.length, recording.is_pipe) == (None, through_pipe)
    assert_array_equal(joined(recording), LONG[30_000:])


def test_a_start_beyond_the_end_of_a_long_one_is_named(tmp_path, streamed):
    (tmp_path / "a.cf32.gz").write_bytes(gzip.compress(bytes(LONG)))
    with pytest.raises(InputError, match="ends before that"):
        read(tmp_path / "a.cf32.gz", Hints(1e6), Selection(start=1))


def test_long_sigmf_data_keeps_its_captures(tmp_path, streamed):
    path = save_sigmf(tmp_path, captures=[{"sample_start": 0, "frequency": 1}, {"sample_start": 700, "frequency": 3}])
    (tmp_path / "capture.sigmf-data").unlink()
    (tmp_path / "capture.sigmf-data.xz").write_bytes(lzma.compress(bytes(LONG), preset=0))
    assert_array_equal(read(path), LONG)


@pytest.mark.parametrize("extension", ["gz", "xz", "zst"])
def test_what_precedes_a_cut_is_given_before_the_error(tmp_path, extension):
    packed = PACKERS[extension](bytes(LONG))
    (tmp_path / "killed.cf32").write_bytes(packed[: len(packed) * 3 // 4])
    blocks = []
    with pytest.raises(InputError, match="cut short"):
        blocks.extend(open_recording(tmp_path / "killed.cf32", Hints(1e6)).blocks())
    given = np.concatenate(blocks)
    assert given.size > LONG.size / 2
    assert_array_equal(given, LONG[: given.size])


def test_a_header_inside_is_read(tmp_path):
    soundfile.write(tmp_path / "a.wav", interleaved(SAMPLES, "i2").reshape(-1, 2), 48_000)
    (tmp_path / "a.wav.gz").write_bytes(gzip.compress((tmp_path / "a.wav").read_bytes()))
    assert_array_equal(read(tmp_path / "a.wav.gz"), read(tmp_path / "a.wav"))


def test_urhs_archive_is_read_and_any_other_is_named(tmp_path):
    SAMPLES.tofile(tmp_path / "tmpfile")
    for name in ("a.coco", "a.tar.bz2"):
        with tarfile.open(tmp_path / name, "w:bz2") as archive:
            archive.add(tmp_path / "tmpfile", "tmpfile")
    assert_array_equal(read(tmp_path / "a.coco", Hints(1e6)), SAMPLES)
    with pytest.raises(InputError, match="tar archive: unpack it"):
        open_recording(tmp_path / "a.tar.bz2", Hints(1e6))


@pytest.mark.parametrize(("bits", "dtype"), [(8, "i1"), (16, "<i2"), (32, "<f4")])
@pytest.mark.parametrize("compressed", [False, True])
def test_satdumps_ziq(tmp_path, bits, dtype, compressed):
    stored = bytes(interleaved(SAMPLES, dtype))
    if compressed:
        stored = zstd.ZstdCompressor().compress(stored, zstd.ZstdCompressor.FLUSH_BLOCK)  # SatDump never ends the frame
    (tmp_path / "pass_137900000Hz.ziq").write_bytes(ziq_bytes(stored, bits, compressed))
    recording = open_recording(tmp_path / "pass_137900000Hz.ziq")
    assert_allclose(joined(recording), SAMPLES, atol=0.006)
    assert (recording.sample_rate, recording.frequency_at(0)) == (48_000, 137.9e6)
