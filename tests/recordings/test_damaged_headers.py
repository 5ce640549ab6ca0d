import gzip
import json

import numpy as np
import pytest
import sigmf
import soundfile
from damage import JSON_VALUES, assert_read_or_refused, damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from saving import SAMPLES, blue_bytes, interleaved, save_sigmf, sdriq_bytes, sigmf_metadata, ziq_bytes

from sdis_gr.recordings.compression import zstd

SHORT = SAMPLES[:600]
HEADER_BYTES = {
    "capture.sigmf-meta": 170,
    "packed.sigmf": 3000,
    "packed.sigmf.gz": 600,
    "packed.sigmf.xz": 600,
    "packed.sigmf.zip": 5000,
    "capture.wav": 44,
    "capture.rf64": 104,
    "capture.sdriq": 32,
    "capture.flac": 100,
    "capture.blue": 280,
    "capture.ziq": 60,
    "1Msps.npy": 128,
    "1Msps.csv": 100,
    "1Msps.cf32.gz": 100,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.fixture(scope="module")
def intact(folder):
    recording = sigmf.fromfile(save_sigmf(folder, SHORT))
    for name in HEADER_BYTES:
        if name.startswith("packed"):
            recording.tofile(folder / name)
    for name in ("capture.wav", "capture.rf64", "capture.flac"):
        soundfile.write(folder / name, interleaved(SHORT, "i2").reshape(-1, 2), 48_000)
    (folder / "capture.sdriq").write_bytes(sdriq_bytes(interleaved(SHORT, "<i2")))
    (folder / "capture.blue").write_bytes(blue_bytes(interleaved(SHORT, "<i2")))
    (folder / "capture.ziq").write_bytes(ziq_bytes(zstd.compress(bytes(SHORT)), 32, compressed=True))
    (folder / "1Msps.cf32.gz").write_bytes(gzip.compress(bytes(SHORT), mtime=0))
    np.save(folder / "1Msps.npy", [SHORT.real, SHORT.imag])
    np.savetxt(folder / "1Msps.csv", SHORT)
    return {name: (folder / name).read_bytes() for name in HEADER_BYTES}


@pytest.mark.parametrize("name", HEADER_BYTES)
@settings(max_examples=60)
@given(data=st.data())
def test_damaged_bytes_are_read_or_refused(folder, intact, name, data):
    (folder / name).write_bytes(data.draw(damaged(intact[name], HEADER_BYTES[name])))
    assert_read_or_refused(folder / name)


@given(data=st.data(), value=JSON_VALUES)
def test_any_value_in_any_sigmf_field_is_read_or_refused(folder, intact, data, value):
    capture = {"frequency": 1e8, "global_index": 0, "header_bytes": 0, "datetime": "2026-01-02T03:04:05Z"}
    captures = [capture | {"sample_start": start} for start in (0, 300)]
    fields = {"offset": 0, "trailing_bytes": 0, "num_channels": 1, "dataset": "capture.sigmf-data"}
    document = json.loads(sigmf_metadata(captures=captures, **fields))
    section = data.draw(st.sampled_from([document["global"], *document["captures"], document]))
    section[data.draw(st.sampled_from(sorted(section)))] = value
    (folder / "capture.sigmf-meta").write_text(json.dumps(document))
    assert_read_or_refused(folder / "capture.sigmf-meta")
