"""WAV and RF64: stereo is I and Q, mono is a real signal.

libsndfile reads the format. The length is worked out here, because recorders that are killed, or that pass 4 GB,
leave a wrong one, and libsndfile believes it.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO

from sdis_gr.errors import InputError
from sdis_gr.recordings.converting import converted, pieces_of
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, Segment, rest_of
from sdis_gr.recordings.sniffing import likely_encoding, probe
from sdis_gr.recordings.source import Source, read_at

_NUMBERS = {"PCM_U8": "u8", "PCM_16": "i16", "PCM_24": "i24", "PCM_32": "i32", "FLOAT": "f32", "DOUBLE": "f64"}
_WRAP = 1 << 32
_OVERFLOWED = (_WRAP - 1, _WRAP // 2, _WRAP // 2 - 1)  # what else a conversion to 32 bits leaves
_NAME_ERROR = 1e6  # Hz, by which a name may round a frequency
_MOST_BETWEEN = 8  # other chunks between two of data
_MOST_AFTER = 1000  # and after the last
_CHUNK = struct.Struct("<4sI")
_KIWI_TIME = _CHUNK.pack(b"kiwi", 10)
_DS64_DATA_SIZE = struct.Struct("<8xQ")
_AUXI_FREQUENCY = struct.Struct("<32xI")  # after two Windows time stamps


@dataclass(frozen=True)
class _Header:
    chunks: dict[bytes, bytes]  # those before the samples
    data_offset: int
    data_size: int  # as stated


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(source: Source, claimed: Encoding | None, named_frequency: float | None) -> Layout:
    header = _read_header(source.head)
    encoding, sample_rate, channels = _read_format(header.chunks.get(b"fmt ", b""))
    frequency = _centre_frequency(header.chunks.get(b"auxi", b""), named_frequency)
    container, warnings, trailer = "WAV" if source.head.startswith(b"RIFF") else "RF64", [], 0
    if _has_more_data(header, source):
        source = converted(source, _joined_data, header.data_offset - _CHUNK.size)
        segment = rest_of(source, 0, frequency)
    else:
        size, warnings = (None, []) if source.size is None else _true_size(header, source, source.size)
        trailer = 0 if source.size is None or size is None else source.size - header.data_offset - size
        segment = Segment(header.data_offset, size, frequency)
    if encoding.width == 1 and (claimed.kind if claimed else _likely_kind(source, segment.offset)) == "i":
        encoding = replace(encoding, kind="i")
        warnings += ["the bytes are signed, though WAV's are not: reading them so"] * (claimed is None)
    layout = Layout(container, source.open, encoding, (segment,), sample_rate, tuple(warnings), channels)
    return replace(layout, is_sound=True, trailer=trailer)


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
        chunks[name] = _within_one_packet(head[offset : offset + size])
        offset += size + size % 2
    raise InputError(f"the WAV header is damaged: no data chunk within the first {len(head):,} bytes")


def _read_format(chunk: bytes) -> tuple[Encoding, float, int]:
    import soundfile

    body = b"WAVE" + _CHUNK.pack(b"fmt ", len(chunk)) + chunk + bytes(len(chunk) % 2) + _CHUNK.pack(b"data", 0)
    try:
        info = soundfile.info(io.BytesIO(_CHUNK.pack(b"RIFF", len(body)) + body))
    except soundfile.LibsndfileError as error:
        raise InputError(f"the WAV header is damaged or unsupported: {error.error_string}") from None
    if info.subtype not in _NUMBERS:
        raise InputError(f"the WAV holds {info.subtype_info} audio: only PCM and float can be read")
    return Encoding.named("r" + _NUMBERS[info.subtype]), float(info.samplerate), info.channels


def _likely_kind(source: Source, offset: int) -> str:
    """hackrf_transfer has put its signed bytes under a WAV header as they are."""
    return "i" if likely_encoding(probe(source, offset)) == Encoding.named("ci8") else "u"


def _has_more_data(header: _Header, source: Source) -> bool:
    """A KiwiSDR writes a time and a data chunk for each packet."""
    if b"kiwi" in header.chunks:
        return True
    offset, size = header.data_offset, header.data_size
    for _ in range(_MOST_BETWEEN):
        offset += size + size % 2
        name, size = _chunk_header(read_at(source, offset, _CHUNK.size))
        if name in (b"", b"data"):
            return bool(name)
        offset += _CHUNK.size
    return False


def _joined_data(file: IO[bytes]) -> Iterator[bytes]:
    while len(stored := file.read(_CHUNK.size)) == _CHUNK.size:
        name, size = _chunk_header(stored)
        if not name:
            raise InputError("the WAV is damaged: a chunk ends where no other begins")
        yield from (piece for piece in map(_within_one_packet, pieces_of(file, size)) if name == b"data")
        file.read(size % 2)


def _within_one_packet(contents: bytes) -> bytes:
    if _KIWI_TIME in contents:
        raise InputError("the WAV is damaged: a chunk's size is so large that it covers others")
    return contents


def _chunk_header(stored: bytes) -> tuple[bytes, int]:
    """The name is empty if this is none."""
    name, size = _CHUNK.unpack(stored) if len(stored) == _CHUNK.size else (b"", 0)
    return name if name.strip().replace(b"_", b"").isalnum() else b"", size


def _true_size(header: _Header, source: Source, file_size: int) -> tuple[int, list[str]]:
    """The stated size is believed if the file ends there, or goes on with other chunks."""
    stated, present = header.data_size, file_size - header.data_offset
    padded = header.data_offset + stated + stated % 2
    unread = file_size - (end := _end_of_chunks(source, padded, file_size))
    if stated <= present and unread < _CHUNK.size:
        return stated, []
    if end > padded:
        return stated, [f"the WAV's last {unread:,} bytes lie in no chunk, and were not read"]
    if stated == 0:
        fault = "is zero"
    elif present >= _WRAP:
        fault = "has wrapped past 4 GB"
    else:
        fault = f"says {stated:,} bytes, but {present:,} follow"
    return present, [f"the WAV length field {fault}: using the file's size"]


def _end_of_chunks(source: Source, offset: int, file_size: int) -> int:
    """Of those that follow each other from `offset` on, and hold no samples."""
    for _ in range(_MOST_AFTER):
        name, size = _chunk_header(read_at(source, offset, _CHUNK.size))
        if name in (b"", b"data") or not offset + _CHUNK.size + size <= file_size < offset + _WRAP:
            break
        offset += _CHUNK.size + size + size % 2
    return offset


def _centre_frequency(auxi: bytes, named: float | None) -> float | None:
    """SDRangel and others add this chunk; some fill it with XML. It wraps at 4.3 GHz, which only the name shows."""
    if len(auxi) < _AUXI_FREQUENCY.size or auxi.startswith((b"<", b"\xff\xfe")):
        return None
    (stored,) = _AUXI_FREQUENCY.unpack_from(auxi)
    if stored in (0, *_OVERFLOWED):
        return None
    if named is None or named < _WRAP:
        return float(stored)
    unwrapped = stored + _WRAP * round((named - stored) / _WRAP)
    return float(unwrapped) if abs(unwrapped - named) <= _NAME_ERROR else named
