"""WAV and RF64: stereo is I and Q, mono is a real signal.

libsndfile reads the format. The length is worked out here, because recorders that are killed, or that pass 4 GB,
leave a wrong one, and libsndfile believes it.
"""

import io
import struct
from dataclasses import dataclass

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, Segment
from sdis_gr.recordings.source import Source

_NUMBERS = {"PCM_U8": "u8", "PCM_16": "i16", "PCM_24": "i24", "PCM_32": "i32", "FLOAT": "f32", "DOUBLE": "f64"}
_WRAP = 1 << 32
_CHUNK = struct.Struct("<4sI")
_DS64_DATA_SIZE = struct.Struct("<8xQ")
_AUXI_FREQUENCY = struct.Struct("<32xI")  # after two Windows time stamps


@dataclass(frozen=True)
class _Header:
    chunks: dict[bytes, bytes]  # those before the samples
    data_offset: int
    data_size: int  # as stated


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(source: Source) -> Layout:
    header = _read_header(source.head)
    encoding, sample_rate = _read_format(header.chunks.get(b"fmt ", b""))
    size, warnings = (None, ()) if source.size is None else _true_size(header, source, source.size)
    segment = Segment(header.data_offset, size, _centre_frequency(header.chunks.get(b"auxi", b"")))
    container = "WAV" if source.head.startswith(b"RIFF") else "RF64"
    return Layout(container, source.open, encoding, (segment,), sample_rate, warnings)


def _read_header(head: bytes) -> _Header:
    chunks: dict[bytes, bytes] = {}
    offset = 12
    while offset + _CHUNK.size <= len(head):
        name, size = _CHUNK.unpack_from(head, offset)
        offset += _CHUNK.size
        if name == b"data":
            if size == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= _DS64_DATA_SIZE.size:
                (size,) = _DS64_DATA_SIZE.unpack_from(chunks[b"ds64"])
            return _Header(chunks, offset, size)
        chunks[name] = head[offset : offset + size]
        offset += size + size % 2
    raise InputError(f"the WAV header is damaged: no data chunk within the first {len(head):,} bytes")


def _read_format(chunk: bytes) -> tuple[Encoding, float]:
    import soundfile

    body = b"WAVE" + _CHUNK.pack(b"fmt ", len(chunk)) + chunk + bytes(len(chunk) % 2) + _CHUNK.pack(b"data", 0)
    try:
        info = soundfile.info(io.BytesIO(_CHUNK.pack(b"RIFF", len(body)) + body))
    except soundfile.LibsndfileError as error:
        raise InputError(f"the WAV header is damaged or unsupported: {error.error_string}") from None
    if info.subtype not in _NUMBERS:
        raise InputError(f"the WAV holds {info.subtype_info} audio: only PCM and float can be read")
    if info.channels > 2:
        raise InputError(f"the WAV has {info.channels} channels: it must have two (I and Q) or one (a real signal)")
    return Encoding.named(("c" if info.channels == 2 else "r") + _NUMBERS[info.subtype]), float(info.samplerate)


def _true_size(header: _Header, source: Source, file_size: int) -> tuple[int, tuple[str, ...]]:
    """The stated size is believed if the file ends there, or goes on with another chunk."""
    stated, present = header.data_size, file_size - header.data_offset
    padded = stated + stated % 2
    if stated <= present < padded + _CHUNK.size or _chunk_at(source, header.data_offset + padded, file_size):
        return stated, ()
    if stated == 0:
        fault = "is zero"
    elif present >= _WRAP:
        fault = "has wrapped past 4 GB"
    else:
        fault = f"says {stated:,} bytes, but {present:,} follow"
    return present, (f"the WAV length field {fault}: using the file's size",)


def _chunk_at(source: Source, offset: int, file_size: int) -> bool:
    if offset + _CHUNK.size > file_size:
        return False
    found = bytearray(_CHUNK.size)
    with source.open() as stream:
        stream.seek(offset)
        stream.readinto(found)
    name, size = _CHUNK.unpack(found)
    return name.strip().replace(b"_", b"").isalnum() and offset + _CHUNK.size + size <= file_size < offset + _WRAP


def _centre_frequency(auxi: bytes) -> float | None:
    """SDRangel and others add this chunk. Some programs fill it with XML instead."""
    if len(auxi) < _AUXI_FREQUENCY.size or auxi.startswith((b"<", b"\xff\xfe")):
        return None
    return float(_AUXI_FREQUENCY.unpack_from(auxi)[0]) or None
