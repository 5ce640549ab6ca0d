import gzip
import json
import tarfile

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal
from saving import SAMPLES, breaks, interleaved, joined, read, save_sigmf, sigmf_metadata

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.recording import Selection
from sdis_gr.recordings.sigmf_files import MAX_METADATA_BYTES
from sdis_gr.recordings.sigmf_metadata import MAX_CAPTURES

TYPES = {"ci8": "i1", "cu8": "u1"} | {
    f"c{kind}{8 * width}_{order}": f"{mark}{kind}{width}"
    for kind, width in (("f", 4), ("f", 8), ("i", 2), ("i", 4), ("u", 2), ("u", 4))
    for order, mark in (("le", "<"), ("be", ">"))
}


@pytest.mark.parametrize("datatype", TYPES)
def test_every_complex_type_reads_as_the_sigmf_library_reads_it(tmp_path, datatype):
    path = save_sigmf(tmp_path, interleaved(SAMPLES, TYPES[datatype]), datatype=datatype)
    step = max(2.0 ** (1 - 8 * np.dtype(TYPES[datatype]).itemsize), 1e-6)
    assert_allclose(read(path), SAMPLES, atol=step)
    assert_allclose(read(path), sigmf.fromfile(path).read_samples(), atol=step)


@pytest.mark.parametrize("name", ["capture.sigmf-meta", "capture.sigmf-data", "capture", "capture."])
def test_either_file_or_the_base_name_opens_it(tmp_path, name):
    save_sigmf(tmp_path, captures=[{"sample_start": 0, "frequency": 137.1e6}])
    recording = open_recording(tmp_path / name)
    assert (recording.sample_rate, recording.frequency_at(0)) == (1e6, 137.1e6)
    assert_array_equal(joined(recording), SAMPLES)


def test_extensions_may_be_capitals(tmp_path):
    save_sigmf(tmp_path)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))
    assert_array_equal(read(tmp_path / "capture"), SAMPLES)


@pytest.mark.parametrize("extension", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_made_by_the_sigmf_library(tmp_path, extension):
    sigmf.fromfile(save_sigmf(tmp_path)).tofile(tmp_path / f"packed{extension}")
    assert_array_equal(read(tmp_path / f"packed{extension}"), SAMPLES)
    assert_array_equal(read(tmp_path / "packed", None, Selection(start=0.002)), SAMPLES[2000:])


def save_two(folder):
    for name, samples in (("a", SAMPLES), ("b", -SAMPLES)):
        (folder / name).mkdir()
        save_sigmf(folder / name, samples)
        for path in list((folder / name).iterdir()):
            path.rename(path.with_stem(name))


def collection(folder, streams):
    (folder / "all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return folder / "all.sigmf-collection"


def test_an_archive_of_two_recordings_needs_a_choice(tmp_path):
    save_two(tmp_path)
    with tarfile.open(tmp_path / "two.sigmf", "w") as archive:
        archive.add(tmp_path / "b", "b")
        archive.add(tmp_path / "a", "a")
    with pytest.raises(InputError, match="2 SigMF recordings: give --channel 0 for a, 1 for b"):
        open_recording(tmp_path / "two.sigmf")
    assert_array_equal(read(tmp_path / "two.sigmf", None, Selection(channels=(1,))), -SAMPLES)


@pytest.mark.parametrize("stream", [lambda name: {"name": name, "hash": "0"}, lambda name: [f"{name}/{name}", "0"]])
def test_a_collection_gives_its_only_recording_or_the_chosen_one(tmp_path, stream):
    save_two(tmp_path)
    assert_array_equal(read(collection(tmp_path, [stream("b")])), -SAMPLES)
    both = collection(tmp_path, [stream("b"), stream("a")])
    assert_array_equal(read(both, None, Selection(channels=(1,))), SAMPLES)
    for channels in ((), (2,)):
        with pytest.raises(InputError, match="collection holds 2 SigMF recordings: give --channel 0 for b"):
            open_recording(both, None, Selection(channels=channels))


@pytest.mark.parametrize(
    ("streams", "cause"),
    [([], "holds 0"), (7, "core:streams"), ([{"name": "gone"}], "'gone' is missing"), ([["../a"]], "own folder")],
)
def test_a_bad_collection_is_refused_by_name(tmp_path, streams, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(collection(tmp_path, streams))


def test_one_of_several_channels_is_read_as_the_sigmf_library_reads_it(tmp_path):
    stored = interleaved(np.stack([SAMPLES, -SAMPLES, 1j * SAMPLES], axis=1).ravel(), "<i2")
    captures = [{"sample_start": 0, "frequency": 1}, {"sample_start": 700, "frequency": 3}]
    path = save_sigmf(tmp_path, stored, datatype="ci16_le", num_channels=3, captures=captures)
    recording = open_recording(path, None, Selection(channels=(2,)))
    assert_array_equal(joined(recording), sigmf.fromfile(path).read_samples()[:, 2])
    assert breaks(recording) == {700: 2}
    for channels, cause in (((3,), "channels 0 to 2"), ((0, 1), "one number")):
        with pytest.raises(InputError, match=cause):
            open_recording(path, None, Selection(channels=channels))


def test_two_real_channels_are_i_and_q_only_if_the_user_says_so(tmp_path):
    path = save_sigmf(tmp_path, datatype="rf32_le", num_channels=2)
    assert_array_equal(read(path, None, Selection(channels=(0, 1))), SAMPLES)
    with pytest.raises(InputError, match="--channel 0,1 for I and Q"):
        open_recording(path)


def test_a_data_file_that_was_compressed_is_found_by_either_name(tmp_path):
    path = save_sigmf(tmp_path)
    (tmp_path / "capture.sigmf-data").unlink()
    (tmp_path / "capture.sigmf-data.gz").write_bytes(gzip.compress(bytes(SAMPLES)))
    assert_array_equal(read(path), SAMPLES)
    assert_array_equal(read(tmp_path / "capture.sigmf-data.gz"), SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_as_windows_saves_it(tmp_path, encoding):
    path = save_sigmf(tmp_path)
    text = sigmf_metadata(author="Rene").replace("Rene", "René").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    assert_array_equal(read(path), SAMPLES)


def test_captures_break_only_where_the_metadata_shows_a_retune_or_a_loss(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 100e6, "datetime": "2026-01-02T03:04:05Z"},
        {"sample_start": 1000, "datetime": "2026-01-02T03:04:05.001Z"},
        {"sample_start": 2000, "frequency": 100.1e6, "datetime": "2026-01-02T03:04:05.002Z"},
        {"sample_start": 3000, "datetime": "2026-01-02 03:05:00"},
        {"sample_start": 4000, "global_index": 4500},
        {"sample_start": 5000, "global_index": 5500},
    ]
    recording = open_recording(save_sigmf(tmp_path, captures=captures))
    assert breaks(recording) == {2000: 100e3, 3000: 0, 4000: 0}
    assert [recording.frequency_at(position) for position in (1999, 2000, 10**6)] == [100e6, 100.1e6, 100.1e6]
    assert_array_equal(joined(recording), SAMPLES)


def test_sample_indices_count_from_the_offset(tmp_path):
    captures = [{"sample_start": 10**9, "frequency": 1}, {"sample_start": 10**9 + 700, "frequency": 3}]
    assert breaks(open_recording(save_sigmf(tmp_path, captures=captures, offset=10**9))) == {700: 2}


def test_a_non_conforming_dataset_has_its_headers_and_trailer_skipped(tmp_path):
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 500, "header_bytes": 5}]
    path = save_sigmf(tmp_path, b"", captures=captures, dataset="other.dat", trailing_bytes=7)
    (tmp_path / "other.dat").write_bytes(b"abc" + bytes(SAMPLES[:500]) + b"defgh" + bytes(SAMPLES[500:]) + b"trailer")
    assert_array_equal(read(path), SAMPLES)


def test_a_given_sample_rate_wins_with_a_warning(tmp_path):
    recording = open_recording(save_sigmf(tmp_path), Hints(sample_rate=2e6))
    assert recording.sample_rate == 2e6
    assert "header says 1000000" in recording.warnings[0]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sample_rate": None}, "give --sample-rate"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"sample_rate": -1}, "core:sample_rate"),
        ({"datatype": None}, "core:datatype"),
        ({"datatype": "cf16_le"}, "core:datatype"),
        ({"datatype": "cf32_xx"}, "core:datatype"),
        ({"num_channels": 2}, "2 channels: give --channel with one from 0 to 1"),
        ({"dataset": "sub/elsewhere.dat"}, "beside the metadata"),
        ({"dataset": "gone.dat"}, "gone.dat is missing"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 1}]}, "ordering"),
        ({"captures": [{"sample_start": 0}] * (MAX_CAPTURES + 1)}, "limit"),
        ({"description": "x" * MAX_METADATA_BYTES}, "limit"),
    ],
)
def test_bad_metadata_is_refused_by_name(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(save_sigmf(tmp_path, **fields))


def test_a_format_against_the_header_is_refused(tmp_path):
    with pytest.raises(InputError, match="header says cf32_le"):
        open_recording(save_sigmf(tmp_path), Hints(encoding=Encoding.named("cu8")))


def test_data_without_its_metadata_needs_the_rate(tmp_path):
    save_sigmf(tmp_path).unlink()
    with pytest.raises(InputError, match="sigmf-meta file is missing"):
        open_recording(tmp_path / "capture.sigmf-data")
    assert_array_equal(read(tmp_path / "capture.sigmf-data", Hints(1e6)), SAMPLES)
