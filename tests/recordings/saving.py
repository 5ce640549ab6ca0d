"""Saves samples as recording programs do, and reads them back."""

import json
import os
import struct
import threading
import zlib

import numpy as np

from sdis_gr.recordings.opening import open_recording
from sdis_gr.recordings.recording import Break
from sdis_gr.simulation import pair, simulate

SAMPLES = 0.2 * simulate(pair("qpsk", seed=1), symbols=2500).samples


def interleaved(samples, dtype):
    """I and Q in turn, full scale being 1."""
    dtype, values = np.dtype(dtype), np.asarray(samples, complex).view(float)
    if dtype.kind == "f":
        return values.astype(dtype)
    limits = np.iinfo(dtype)
    half = (limits.max - limits.min + 1) / 2
    return np.clip(np.rint(values * half + (half - 0.5) * (dtype.kind == "u")), limits.min, limits.max).astype(dtype)


def sigmf_metadata(datatype="cf32_le", captures=({"sample_start": 0},), **fields):
    def core(named):
        return {f"core:{name}": value for name, value in named.items()}

    header = core({"datatype": datatype, "sample_rate": 1e6, "version": "1.0.0"} | fields)
    return json.dumps({"global": header, "captures": [core(each) for each in captures], "annotations": []}, indent=1)


def save_sigmf(folder, stored=SAMPLES, **fields):
    (folder / "capture.sigmf-data").write_bytes(bytes(stored))
    (folder / "capture.sigmf-meta").write_text(sigmf_metadata(**fields))
    return folder / "capture.sigmf-meta"


def sdriq_bytes(stored, bits=16):
    header = struct.pack("<IQQII", 48_000, 10_489_750_000, 1_700_000_000_000, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + bytes(stored)


def blue_bytes(stored, code=b"CI", order="<", kind=1000):
    """At 48 kS/s and 435 MHz, with the keywords after the data."""
    representation, data = b"EEEI" if order == "<" else b"IEEE", bytes(stored)
    blocks = 1 + -(-len(data) // 512)
    keywords = b"".join(
        struct.pack(f"{order}ihbcd8s", 24, 16, len(name), b"D", value, name)
        for name, value in ((b"SBT", 1.0), (b"RF_FREQ", 435e6))
    )
    header = bytearray(b"BLUE" + 2 * representation).ljust(512, b"\0")
    struct.pack_into(f"{order}iiddi2s", header, 24, blocks, len(keywords), 512, len(data), kind, code)
    struct.pack_into(f"{order}ddi", header, 256, 0, 1 / 48_000, 1)
    return (bytes(header) + data).ljust(512 * blocks, b"\0") + keywords


def ziq_bytes(stored, bits=16, compressed=False):
    return b"ZIQ_" + struct.pack("<?BQQ", compressed, bits, 48_000, 2) + b"{}" + bytes(stored)


def piped(path):
    """A named pipe through which the file comes."""
    pipe = path.with_name("pipe")
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=(path.read_bytes(),), daemon=True).start()
    return pipe


def joined(recording):
    return np.concatenate([block for block in recording.blocks() if not isinstance(block, Break)])


def read(path, *options):
    return joined(open_recording(path, *options))


def breaks(recording):
    """The retune at each position where there is a break."""
    found, position = {}, 0
    for block in recording.blocks():
        if isinstance(block, Break):
            found[position] = block.retune_hz
        else:
            position += block.size
    return found
