"""Mends a stream's two channels as soon as a fault shows. Nothing depends on how the stream is cut into blocks."""

from collections.abc import Callable, Iterator

import numpy as np

from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.recordings.channel_faults import FRAME, ChannelCheck, Fault

_FIRST_FRAMES = 32  # that are all looked at
_LOOKS_A_SECOND = 4  # after those


class Mender:
    """`check` has seen enough of the first `previewed` samples. `on_fault` is told where mending begins."""

    def __init__(
        self, check: ChannelCheck, previewed: int, sample_rate: float, on_fault: Callable[[Fault, int], None]
    ) -> None:
        self._check = check
        self._on_fault = on_fault
        self._stride = max(FRAME, round(sample_rate / _LOOKS_A_SECOND))
        self._fault: Fault | None = None
        self._position = 0  # samples given out
        self._wait = previewed  # samples before the next frame to look at
        self._frame: Samples = np.empty(0, np.complex64)  # as far as it has come
        self._last = np.zeros(1, np.complex64)  # the sample before the next one
        self._judge()

    def push(self, samples: Samples) -> Iterator[Samples | Reals]:
        """Always gives a block, if only an empty one. Audio comes out real."""
        passed = taken = 0
        while self._fault is None and taken + self._wait < samples.size:
            holding = not self._check.frames  # so that the first sound is mended too
            first, self._wait = taken + self._wait, 0
            taken = min(first + FRAME - self._frame.size, samples.size)
            self._frame = np.concatenate([self._frame, samples[first:taken]])
            if holding:
                passed = taken
            if self._frame.size < FRAME:
                break
            frame = self._look()
            if not holding and self._check.fault():
                yield self._mended(samples[passed:taken])
                passed = taken
            self._judge()
            if holding:
                yield self._mended(frame)
        self._wait -= min(self._wait, samples.size - taken)
        yield self._mended(samples[passed:])

    def flush(self) -> Iterator[Samples | Reals]:
        """Give out whatever is held back."""
        if self._frame.size and not self._check.frames:
            frame = self._look()
            self._judge()
            yield self._mended(frame)

    def _look(self) -> Samples:
        frame, self._frame = self._frame, self._frame[:0]
        self._check.add(frame)
        self._wait = 0 if self._check.frames < _FIRST_FRAMES else self._stride - FRAME
        return frame

    def _judge(self) -> None:
        self._fault = self._check.fault()
        if self._fault:
            self._on_fault(self._fault, self._position)

    def _mended(self, samples: Samples) -> Samples | Reals:
        self._position += samples.size
        before, self._last = self._last, samples[-1:] if samples.size else self._last
        if self._fault is None or self._fault is Fault.ONE_AXIS:
            return samples
        if self._fault.is_audio:
            with np.errstate(invalid="ignore"):  # the analytic filter deals with what is not finite
                return samples.real / 2 + samples.imag / (2 if self._fault is Fault.SAME_AUDIO else -2)
        mended = np.concatenate([before, samples])[:-1]
        if self._fault is Fault.LATE_Q:
            mended.imag = samples.imag
        else:
            mended.real = samples.real
        return mended
