"""SDRangel's .sdriq: a 32-byte header, then 16-bit samples, or 24-bit ones in 32-bit words."""

import struct
import zlib
from dataclasses import replace

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source

# Sample rate, centre frequency, start time (skipped), bits in a number, filler, CRC-32 of all that.
_HEADER = struct.Struct("<IQ8xI4xI")
_ENCODINGS = {16: Encoding.named("ci16"), 24: replace(Encoding.named("ci32"), unused_bits=8)}


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[-1] == zlib.crc32(head[: _HEADER.size - 4])


def read_sdriq(source: Source) -> Layout:
    if not is_sdriq(source.head):
        raise InputError("the .sdriq header is damaged: its checksum is wrong")
    sample_rate, frequency, bits, _ = _HEADER.unpack_from(source.head)
    if bits not in _ENCODINGS:
        raise InputError(f"the .sdriq header gives {bits}-bit samples: SDRangel writes 16 or 24")
    segment = rest_of(source, _HEADER.size, float(frequency))
    return Layout("SDRangel", source.open, _ENCODINGS[bits], (segment,), float(sample_rate))
