"""NumPy's .npy and MIDAS BLUE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saving import SAMPLES, blue_bytes, interleaved, joined, read

from sdis_gr.errors import InputError
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.recording import Selection

PAIRS = SAMPLES.view(np.float32).reshape(-1, 2)
ARRAYS = {
    "complex64": SAMPLES,
    "big-endian complex128": SAMPLES.astype(">c16"),
    "one row": SAMPLES[None],
    "columns of I and Q": PAIRS,
    "rows of I and Q": PAIRS.T.copy(),
    "columns in Fortran's order": np.asfortranarray(PAIRS),
    "rows in Fortran's order": PAIRS.T,
    "fields of integers": interleaved(SAMPLES, "<i2").view([("re", "<i2"), ("im", "<i2")]),
    "default integers": interleaved(SAMPLES, "<i4").astype(np.int64).reshape(-1, 2),
}


def saved(folder, array):
    np.save(folder / "capture_1Msps.npy", array)
    return folder / "capture_1Msps.npy"


@pytest.mark.parametrize("name", ARRAYS)
def test_npy(tmp_path, name):
    recording = open_recording(saved(tmp_path, ARRAYS[name]))
    assert_allclose(joined(recording), SAMPLES, atol=1e-4)
    assert (recording.length, recording.warnings) == (SAMPLES.size, [])


@pytest.mark.parametrize("axis", [0, 1])
def test_one_of_an_arrays_channels(tmp_path, axis):
    path = saved(tmp_path, np.stack([-SAMPLES, SAMPLES, 0 * SAMPLES], axis))
    assert_array_equal(read(path, None, Selection(channels=(1,))), SAMPLES)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (SAMPLES.reshape(100, 100), r"shape \(100, 100\)"),
        (np.array([None, 1]), "object values"),
        (SAMPLES[:0], "no sam"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(saved(tmp_path, array))


@pytest.mark.parametrize(("code", "dtype"), [(b"CB", "i1"), (b"CI", "i2"), (b"CF", "f4"), (b"CD", "f8")])
@pytest.mark.parametrize("order", "<>")
def test_blue(tmp_path, code, dtype, order):
    (tmp_path / "capture.tmp").write_bytes(blue_bytes(interleaved(SAMPLES, order + dtype), code, order))
    recording = open_recording(tmp_path / "capture.tmp")
    assert_allclose(joined(recording), SAMPLES, atol=0.006)
    assert (recording.sample_rate, recording.frequency_at(0), recording.warnings) == (48_000, 435e6, [])


def test_a_blue_file_of_spectra_is_refused(tmp_path):
    (tmp_path / "raster.tmp").write_bytes(blue_bytes(SAMPLES, b"SF", kind=2000))
    with pytest.raises(InputError, match="type 2000"):
        open_recording(tmp_path / "raster.tmp", Hints(1e6))
