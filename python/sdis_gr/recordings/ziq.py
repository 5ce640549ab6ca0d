"""SatDump's .ziq: a header, a note, and samples that may be compressed with Zstandard."""

import struct

from sdis_gr.errors import InputError
from sdis_gr.recordings.compression import unpacked
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source

_HEADER = struct.Struct("<4x?BQQ")  # compressed, bits in a number, sample rate, length of the note
_ENCODINGS = {8: "ci8", 16: "ci16", 32: "cf32"}


def is_ziq(head: bytes) -> bool:
    return head.startswith(b"ZIQ_") and len(head) >= _HEADER.size


def read_ziq(source: Source) -> Layout:
    compressed, bits, sample_rate, note = _HEADER.unpack_from(source.head)
    offset = _HEADER.size + note
    if bits not in _ENCODINGS or offset > len(source.head):
        raise InputError("the .ziq header is damaged")
    if compressed:
        # SatDump's recorder never ends its Zstandard frame.
        if (plain := unpacked(source, offset, open_ended=True)) is None:
            raise InputError("the .ziq header promises Zstandard data, but none follows")
        source, offset = plain, 0
    encoding = Encoding.named(_ENCODINGS[bits])
    return Layout("SatDump ZIQ", source.open, encoding, (rest_of(source, offset),), float(sample_rate) or None)
