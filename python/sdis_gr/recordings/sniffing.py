"""Tells from headerless bytes how their samples are stored.

Radio samples cluster around zero. Read the right way, floats span a few octaves and the high bytes of integers are
small. Read the wrong way, both look random.
"""

import numpy as np
from numpy.typing import NDArray

from sdis_gr.model.arrays import Reals
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.source import Source, read_at

WORD_BYTES = 8
_PROBES = 8
_PROBE_BYTES = 1 << 13
_FLOATS = ("cf32_le", "cf64_le", "cf32_be", "cf64_be")
_INTEGERS = ("cu8", "ci8", "ci16_le", "ci16_be")
_FEWEST_WORDS = 256
_MOST_OCTAVES = 14  # between the first and ninth deciles of the magnitudes
_RANDOM_BYTE = 74  # rms
_SMALL_BYTE = 62
_ENDS, _MIDDLE = (0, 255), (127, 128, 129)  # where cu8 clips, and where ci8 does


def probe(source: Source, offset: int = 0) -> bytes:
    """Bytes from all over the file after `offset`, since its start may be silent."""
    if source.size is None or source.size - offset <= _PROBES * _PROBE_BYTES:
        return source.head[offset:]
    stride = (source.size - offset) // _PROBES // WORD_BYTES * WORD_BYTES
    return b"".join(read_at(source, offset + index * stride, _PROBE_BYTES) for index in range(_PROBES))


def likely_encoding(stored: bytes) -> Encoding | None:
    """None if the bytes do not tell. They must start at a multiple of `WORD_BYTES` in the data."""
    words = np.frombuffer(stored, np.uint64, len(stored) // WORD_BYTES)
    sounding = words[words != 0].view(np.uint8)
    if sounding.size < _FEWEST_WORDS * WORD_BYTES:
        return None
    for encoding in map(Encoding.named, _FLOATS):
        if _looks_like_floats(sounding, encoding):
            return encoding
    name = _likely_integers(sounding)
    return Encoding.named(name) if name else None


def contradicts(likely: Encoding, claimed: Encoding) -> bool:
    """Bytes cannot tell real from complex, and rarer types may look like common ones."""
    numbers = claimed.name[1:]
    return numbers != likely.name[1:] and f"c{numbers}" in _FLOATS + _INTEGERS


def _looks_like_floats(stored: NDArray[np.uint8], encoding: Encoding) -> bool:
    values = stored.view(f"{'>' if encoding.big_endian else '<'}f{encoding.width}")
    with np.errstate(invalid="ignore"):
        magnitudes = np.abs(values[np.isfinite(values) & (values != 0)])
    if magnitudes.size < values.size / 4:
        return False
    low, high = np.quantile(np.log2(magnitudes), [0.1, 0.9])
    return bool(-70 < low < high < min(70, low + _MOST_OCTAVES))


def _likely_integers(stored: NDArray[np.uint8]) -> str | None:
    """Byte lanes 0 to 3 hold I Q I Q for 8-bit samples, and the two bytes of I and of Q for 16-bit ones."""
    lanes = stored.reshape(-1, 4)
    centred, signed = lanes - 127.5, lanes.view(np.int8).astype(float)
    eight_bits = _likely_bytes(stored)
    if _are_small_pairs(centred) and np.abs(centred.mean(axis=0)).max() < 20:
        return eight_bits
    if _are_low_and_high(signed[:, ::2], signed[:, 1::2]):
        return "ci16_le"
    if _are_low_and_high(signed[:, 1::2], signed[:, ::2]):
        return "ci16_be"
    return eight_bits if _are_small_pairs(signed) else None


def _likely_bytes(stored: NDArray[np.uint8]) -> str | None:
    """Clipped, either kind of byte looks like a faint signal of the other. What is not clipped tells them apart."""
    at_ends, at_middle = np.isin(stored, _ENDS), np.isin(stored, _MIDDLE)
    others = stored[~at_ends & ~at_middle]
    if others.size < _FEWEST_WORDS:
        return None
    if _rms(others.view(np.int8).astype(float)) < _SMALL_BYTE:
        return "ci8"
    if _rms(others - 127.5) < _SMALL_BYTE:
        return "cu8"
    return "cu8" if at_ends.sum() > at_middle.sum() else "ci8"


def _are_small_pairs(lanes: Reals) -> bool:
    """I and Q need not be alike: BPSK on the centre frequency may fill only one of them."""
    levels = _rms(lanes)
    return bool(levels.max() < _SMALL_BYTE) and np.allclose(levels[:2], levels[2:], rtol=0.2)


def _are_low_and_high(low: Reals, high: Reals) -> bool:
    """A low byte is random, unless the number fits in it: then the high byte is only its sign."""
    fits = np.mean(high == np.where(low < 0, -1, 0), axis=0) > 0.75
    plausible = (fits | np.isclose(_rms(low), _RANDOM_BYTE, rtol=0.08)) & (_rms(high) < _SMALL_BYTE)
    return bool(plausible.all() and (_rms(low) > 1.3 * _rms(high)).any())


def _rms(lanes: Reals) -> Reals:
    return np.sqrt(np.mean(lanes**2, axis=0))
