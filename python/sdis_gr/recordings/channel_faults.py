"""Tells whether a recording's two channels are really I and Q, and in step."""

import math
from enum import Enum

import numpy as np
from scipy import fft

from sdis_gr.model.arrays import Samples

FRAME = 4096  # samples that are looked at together

# Audio that was copied to both channels and dithered measures -63 dB; I and Q of anything off 0 Hz, about 0 dB.
_MOST_DIFFERENCE = 1e-3
_MOST_IMBALANCE = 16  # in power; BPSK at 0 Hz may leave one channel empty, and is no audio

_SEGMENT = 256  # samples in a transform
_WINDOW = np.blackman(_SEGMENT)
_FREQUENCIES = 2 * np.pi * np.arange(1, _SEGMENT // 2) / _SEGMENT
_TONE_BINS = 6  # the window's main lobe. Two tones either side of 0 Hz can feign any delay, but only there
_BINS = len(_FREQUENCIES) - _TONE_BINS
# A chi-squared sum of n terms exceeds n + 2 sqrt(n x) + 2 x with a probability under exp(-x). The window makes
# neighbouring bins alike, which multiplies that sum's variance by the sum of their squared correlations.
_SURPRISE = math.log(1e9)
_LIKE_BINS = _SEGMENT * np.sum(_WINDOW**4) / np.sum(_WINDOW**2) ** 2
_BEYOND_CHANCE = 2 * math.sqrt(_LIKE_BINS * _BINS * _SURPRISE) + 2 * _LIKE_BINS * _SURPRISE
# What is improper by nature, as BPSK at 0 Hz is, fits both shifts equally; a true shift leaves nothing.
_MOST_LEFT = 0.25


class Fault(Enum):
    SAME_AUDIO = "same audio"
    OPPOSITE_AUDIO = "opposite audio"  # the same, with one channel inverted
    ONE_AXIS = "one axis"  # one channel is a multiple of the other, which BPSK at 0 Hz may be too: it is not mended
    LATE_Q = "late Q"
    LATE_I = "late I"

    @property
    def is_audio(self) -> bool:
        return self in (Fault.SAME_AUDIO, Fault.OPPOSITE_AUDIO)


class ChannelCheck:
    """Sums the evidence of frames.

    A radio signal is proper: its complementary correlation is zero, so the cross-spectrum of I and Q is imaginary.
    A delay of one channel turns that cross-spectrum in proportion to frequency.
    """

    def __init__(self, may_be_audio: bool) -> None:
        self.frames = 0  # that were not silent
        self._may_be_audio = may_be_audio
        self._power = 0.0
        self._square = 0j  # the complementary correlation at lag 0
        self._cross = np.zeros(len(_FREQUENCIES), complex)
        self._cross_power = np.zeros(len(_FREQUENCIES))

    def add(self, frame: Samples) -> None:
        frame = frame[: frame.size // _SEGMENT * _SEGMENT]
        if not frame.size or not np.isfinite(frame).all() or (frame == frame[0]).all():
            return
        parts = np.stack([frame.real, frame.imag]).astype(float)
        parts -= parts.mean(axis=1, keepdims=True)
        (i_power, product), (_, q_power) = np.einsum("in,jn->ij", parts, parts)
        self.frames += 1
        self._power += float(i_power + q_power)
        self._square += complex(i_power - q_power, 2 * product)
        i, q = fft.rfft(parts.reshape(2, -1, _SEGMENT) * _WINDOW)[..., 1:-1]
        cross = i * q.conj()
        self._cross += cross.sum(axis=0)
        self._cross_power += np.sum(cross.real**2 + cross.imag**2, axis=0)

    def fault(self) -> Fault | None:
        if not self.frames:
            return None
        if self._power - abs(self._square) < _MOST_DIFFERENCE * (self._power + abs(self._square)):
            weaker, stronger = self._power - abs(self._square.real), self._power + abs(self._square.real)
            if not self._may_be_audio or stronger >= _MOST_IMBALANCE * weaker:
                return Fault.ONE_AXIS
            return Fault.SAME_AUDIO if self._square.imag > 0 else Fault.OPPOSITE_AUDIO
        if (as_is := self._impropriety(0)) < _BEYOND_CHANCE:
            return None
        late_q, late_i = self._impropriety(1), self._impropriety(-1)
        rival = min(as_is, max(late_q, late_i))
        if rival < _BEYOND_CHANCE or min(late_q, late_i) > _MOST_LEFT * rival:
            return None
        return Fault.LATE_Q if late_q < late_i else Fault.LATE_I

    def _impropriety(self, delay: int) -> float:
        """What is left once Q's `delay` is undone: a chi-squared sum, less its mean for noise."""
        real = (self._cross * np.exp(-1j * delay * _FREQUENCIES)).real
        terms = 2 * real**2 / np.maximum(self._cross_power, np.finfo(float).tiny)
        return float(np.sort(terms)[:_BINS].sum()) - _BINS
