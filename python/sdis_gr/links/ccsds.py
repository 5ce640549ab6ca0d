"""CCSDS 131.0-B: an attached sync marker, a pseudo-randomiser and interleaved Reed-Solomon (255, 223)."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.framing.sync_word import SyncWord
from sdis_gr.links import _kernel
from sdis_gr.links.link import FAILED, LinkFrame, shift_register
from sdis_gr.model.arrays import Bits, Octets

MARKER = np.frombuffer(bytes.fromhex("1ACFFC1D"), np.uint8)
_MARKER_BITS = np.unpackbits(MARKER)
_SYNC_WORD = SyncWord(tuple(_MARKER_BITS))
_WORD, _PARITY, _DEPTHS = 255, 32, range(1, 9)
_LENGTHS = range(_PARITY + 1, _WORD * _DEPTHS[-1] + 1)  # bytes after the marker
_CODE = _kernel.ReedSolomon(0x187, 112, 11, _PARITY)
_RANDOMISER = np.resize(np.packbits(shift_register([1] * 8, (1, 3, 5, 8), 8 * _WORD)), _LENGTHS[-1])
_DUAL_BASIS = np.array([0x8D, 0xEF, 0xEC, 0x86, 0xFA, 0x99, 0xAF, 0x7B], np.uint8)  # of each bit, the highest first
_TO_DUAL = np.bitwise_xor.reduce(np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) * _DUAL_BASIS, axis=1)
_FROM_DUAL = np.argsort(_TO_DUAL).astype(np.uint8)
_DAMAGED_MARKER = 8  # wrong bits where one is due, which chance allows once in 300 times
_STRUCTURED = 1.5  # times as many pairs of equal bytes, which is eight deviations for random ones


@dataclass(frozen=True)
class Format:
    depth: int
    dual: bool
    randomised: bool

    @staticmethod
    def all_for(length: int) -> list["Format"]:
        depths = [depth for depth in _DEPTHS if length % depth == 0 and _PARITY < length // depth <= _WORD]
        return [Format(*each) for each in product(depths, (True, False), (True, False))]

    def encode(self, frame: Octets) -> Octets:
        """With its marker, as it is sent."""
        words = self._words(np.concatenate([frame, np.zeros(_PARITY * self.depth, np.uint8)]))
        _CODE.encode(words)
        block = self._block(words)
        return np.concatenate([MARKER, block ^ _RANDOMISER[: block.size] if self.randomised else block])

    def decode(self, block: Octets) -> tuple[Octets, int]:
        """Derandomised and corrected, with the number of errors."""
        words = self._words(block ^ _RANDOMISER[: block.size] if self.randomised else block)
        errors = _CODE.correct(words)
        return self._block(words), FAILED if FAILED in errors else sum(errors)

    def _words(self, block: Octets) -> Octets:
        return (_FROM_DUAL.take(block) if self.dual else block).reshape(-1, self.depth).T.copy()

    def _block(self, words: Octets) -> Octets:
        return (_TO_DUAL.take(words.T) if self.dual else words.T).ravel()


@dataclass
class _Marked:
    bit: int  # of the marker
    octets: Octets  # after it
    lengths: list[int]  # that its codeblock may have


@dataclass
class _Decoded:
    frame: LinkFrame  # without its marker
    may_be_plain: bool = False  # it was derandomised, but is a codeword without that too


def judge(data: Bits) -> float:
    return _SYNC_WORD.evidence(data) + _SYNC_WORD.evidence(data, differential=True)


class MarkerSync:
    """A frame reaches to the next marker, unless its length is given. A marker that is due may be badly damaged."""

    def __init__(self, frame_length: int | None) -> None:
        if frame_length is not None and not Format.all_for(frame_length):
            raise InputError(
                f"frame length is {frame_length}: a CCSDS codeblock is 1 to 8 words of 33 to 255 bytes, parity included"
            )
        self._given = frame_length
        self._length = frame_length or 0  # by which markers last followed each other
        self._bits: Bits = np.zeros(0, np.uint8)
        self._first = 0  # the place of those
        self._searched = 0  # for the beginning of a marker
        self._markers: list[int] = []

    def __call__(self, bits: Bits, last: bool) -> list[_Marked]:
        self._bits = np.concatenate([self._bits, bits])
        end = self._first + self._bits.size
        self._markers += [self._searched + at for at, _ in _SYNC_WORD.find(self._bits[self._searched - self._first :])]
        self._searched = max(end - _MARKER_BITS.size + 1, self._searched)
        marked = []
        while self._markers and (lengths := self._lengths_after(self._markers[0], last)) is not None:
            marker = self._markers.pop(0)
            body = self._bits[marker - self._first + _MARKER_BITS.size :]
            if lengths := [length for length in lengths if 8 * length <= body.size]:
                marked.append(_Marked(marker, np.packbits(body[: 8 * max(lengths)]), lengths))
        keep = min([self._searched, *self._markers[:1]])
        self._bits, self._first = self._bits[keep - self._first :], keep
        return marked

    def _lengths_after(self, marker: int, last: bool) -> list[int] | None:
        """The likeliest first, or None if that takes more bits."""
        due = self._after(marker, self._length)
        if not last and self._searched <= due:
            return None
        is_there = bool(self._length) and self._has_marker_at(due)
        self._markers = sorted({*self._markers, due}) if is_there else self._markers
        if self._given:
            return [self._given]
        gaps = (divmod(at - self._after(marker, 0), 8) for at in self._markers if at <= due or not is_there)
        lengths = [length for length, rest in gaps if not rest and length in _LENGTHS]
        repeated = [each for each in lengths if self._after(self._after(marker, each), each) in self._markers]
        if not (is_there or repeated or last or self._searched > self._after(marker, _LENGTHS[-1])):
            return None
        known = [self._length] * bool(self._length)
        self._length = (repeated or known * is_there or lengths or known or [0])[0]
        return list(dict.fromkeys(repeated + known + lengths))

    def _has_marker_at(self, place: int) -> bool:
        found = self._bits[place - self._first :][: _MARKER_BITS.size]
        return found.size == _MARKER_BITS.size and np.count_nonzero(found != _MARKER_BITS) <= _DAMAGED_MARKER

    @staticmethod
    def _after(marker: int, length: int) -> int:
        return marker + 8 * (MARKER.size + length)


class ReedSolomonDecoder:
    """Tries every depth, basis and randomiser, the last that held first."""

    def __init__(self) -> None:
        self._format: Format | None = None
        self._end = 0  # of the last good frame

    def __call__(self, marked: list[_Marked], last: bool) -> list[_Decoded]:
        # Data may hold what looks like a marker.
        return [self._decode(each) for each in marked if each.bit >= self._end]

    def _decode(self, marked: _Marked) -> _Decoded:
        for length in marked.lengths:
            for form in sorted(Format.all_for(length), key=lambda form: form != self._format):
                block, errors = form.decode(marked.octets[:length])
                if errors != FAILED:
                    self._format, self._end = form, marked.bit + 8 * (MARKER.size + length)
                    return _Decoded(LinkFrame(marked.bit, block, errors), _randomiser_is_codeword(form, length))
        return _Decoded(LinkFrame(marked.bit, marked.octets, FAILED))


@cache
def _randomiser_is_codeword(form: Format, length: int) -> bool:
    return form.randomised and replace(form, randomised=False).decode(_RANDOMISER[:length])[1] == 0


class RandomiserCheck:
    """Unshortened at depth 1, 2, 4 or 8, the randomiser is a codeword itself, so only the frames can show that it was
    not used. The first may wait for the second.
    """

    def __init__(self) -> None:
        self._is_plain: bool | None = None
        self._held: list[_Decoded] = []

    def __call__(self, decoded: list[_Decoded], last: bool) -> list[LinkFrame]:
        self._held += decoded
        doubtful = [each.frame.octets for each in self._held if each.may_be_plain]
        if doubtful and self._is_plain is None:
            self._is_plain = _looks_plain(doubtful[:2])
            if self._is_plain is None and not last:
                return []
        held, self._held = self._held, []
        return [self._with_marker(each) for each in held]

    def _with_marker(self, decoded: _Decoded) -> LinkFrame:
        octets = decoded.frame.octets
        octets = octets ^ _RANDOMISER[: octets.size] if decoded.may_be_plain and self._is_plain else octets
        return replace(decoded.frame, octets=np.concatenate([MARKER, octets]))


def _looks_plain(derandomised: list[Octets]) -> bool | None:
    """Real data repeats its bytes, and frames that begin alike begin with a version: 00, 01 or 1100."""
    first = derandomised[0]
    undone, as_sent = (np.sum(np.bincount(each) ** 2) for each in (first, first ^ _RANDOMISER[: first.size]))
    if max(undone, as_sent) > _STRUCTURED * min(undone, as_sent):
        return bool(as_sent > undone)
    if len(derandomised) < 2:
        return None
    same_spacecraft = first[0] == derandomised[1][0] and first[1] >> 4 == derandomised[1][1] >> 4
    return bool(same_spacecraft and first[0] >> 7 and first[0] >> 4 != 0b1100)
