"""One FFT of the input serves any number of channels, each an inverse FFT of some of its bins: overlap-save."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from sdis_gr.model.arrays import Reals, Samples

# An eighth of each FFT is dropped at either end. A channel whose centre and width are whole eights of bins then needs
# no correction of phase or time from one FFT to the next.
_EIGHT = 8
_FEWEST_BINS = 256  # so that its filter dies away within that eighth
_ROLLOFF = 0.2


class Channeliser:
    def __init__(self, size: int) -> None:
        self.size, self.hop = size, size - 2 * size // _EIGHT
        self._held: Samples = np.zeros(size // _EIGHT, np.complex64)

    def push(self, samples: Samples, last: bool) -> Samples:
        """A spectrum for each `hop` samples. The `last` are filled up with zeros."""
        held = np.concatenate([self._held, samples, np.zeros(self.size * last, np.complex64)])
        count = max((held.size - self.size) // self.hop + 1, 0)
        self._held = held[count * self.hop :].copy()
        frames = np.lib.stride_tricks.as_strided(held, (count, self.size), (self.hop * held.itemsize, held.itemsize))
        return fft.fft(frames)  # type: ignore[no-any-return]

    def channel(self, centre: float, rate: float) -> "FilterChannel":
        """With at least that sample rate, of which 0.8 is flat. Both are in cycles an input sample."""
        bins = _EIGHT * fft.next_fast_len(math.ceil(max(rate * self.size, _FEWEST_BINS) / _EIGHT), real=True)
        if bins * (1 + _ROLLOFF) > self.size:
            return FilterChannel(0, self.size, self.size)
        return FilterChannel(_EIGHT * round(centre * self.size / _EIGHT), bins, self.size)


@dataclass(frozen=True)
class FilterChannel:
    centre_bin: int
    bins: int
    size: int  # of the input's FFT

    @property
    def frequency(self) -> float:
        return self.centre_bin / self.size

    @property
    def decimation(self) -> float:
        return self.size / self.bins

    @cached_property
    def _gains(self) -> Reals:
        """Its edges fold onto each other with powers that add to one, so that white noise stays white."""
        skirt = round(_ROLLOFF * self.bins / 2) if self.bins < self.size else 0
        edge = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(2 * skirt) + 0.5) / max(2 * skirt, 1)) ** 2)
        return (np.concatenate([edge, np.ones(self.bins - 2 * skirt), edge[::-1]]) / self.decimation).astype(np.float32)

    def samples(self, spectra: Samples) -> Samples:
        bins, skirt = self.bins, (self._gains.size - self.bins) // 2
        wide = spectra.take(self.centre_bin - bins // 2 - skirt + np.arange(self._gains.size), axis=1, mode="wrap")
        wide *= self._gains
        folded = wide[:, skirt : skirt + bins]
        folded[:, :skirt] += wide[:, skirt + bins :]
        folded[:, bins - skirt :] += wide[:, :skirt]
        frames = fft.ifft(fft.ifftshift(folded, axes=1), overwrite_x=True)
        return frames[:, bins // _EIGHT : -bins // _EIGHT].ravel()  # type: ignore[no-any-return]
