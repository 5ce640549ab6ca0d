"""A session's residual as periodograms, from which `monitoring` finds what else is in the band."""

import numpy as np
from numpy.typing import NDArray

from sdis_gr.dsp.tuning import Tuning
from sdis_gr.dsp.waterfall import periodograms
from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import ResidualSpectra
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

BINS = 256
FULL_SYMBOLS = 1 << 17  # of a session, that are all looked at
THINNING = 8  # and one part in so many after them, which keeps the cost to a few percent of a lock's
_INPUT_PASSBAND = 0.45  # cycles an input sample


class ResidualSampler:
    """Which spans are taken depends on their place in the session alone."""

    def __init__(self, tuning: Tuning, rolloff: float, sample_rate: float, thinned: bool = False) -> None:
        self._tuning, self._sample_rate = tuning, sample_rate
        self._passband = min(tuning.passband(rolloff), _INPUT_PASSBAND * tuning.period)
        self._full = 0 if thinned else SAMPLES_PER_SYMBOL * FULL_SYMBOLS // BINS
        self._seen = 0  # samples
        self._spare = [np.zeros(0, np.complex64)] * 2

    def push(self, residual: Samples, with_tones: Samples | None) -> ResidualSpectra | None:
        numbers = np.arange(self._seen // BINS, (self._seen + residual.size) // BINS)
        # The first span holds the tails of symbols from before the session.
        wanted = np.flatnonzero((numbers > 0) & ((numbers < self._full) | (numbers % THINNING == 0)))
        self._seen += residual.size
        spans = [self._spans(at, new, wanted) for at, new in enumerate([residual, with_tones]) if new is not None]
        return self.spectra(numbers[wanted] * BINS, *spans) if wanted.size else None

    def _spans(self, stream: int, new: Samples, wanted: NDArray[np.intp]) -> Samples:
        """Those count from the one that the stream's spare samples begin."""
        first, rest = np.split(new, [BINS - self._spare[stream].size])
        first = np.concatenate([self._spare[stream], first])
        if first.size < BINS:
            self._spare[stream] = first
            return first[:0]
        later, spare = np.split(rest, [rest.size // BINS * BINS])
        self._spare[stream] = spare.copy()
        spans = later.reshape(-1, BINS)[wanted[wanted > 0] - 1]
        return np.vstack([first, spans]) if len(spans) < wanted.size else spans

    def spectra(self, firsts: NDArray[np.intp], spans: Samples, with_tones: Samples | None = None) -> ResidualSpectra:
        """Of rows of baseband, which begin at those of its samples."""
        tuning, rate = self._tuning, self._sample_rate / self._tuning.period
        unit = np.full(1, tuning.scale**-2 / (SAMPLES_PER_SYMBOL * rate))  # single precision might not hold the result
        densities = periodograms(spans) * unit
        return ResidualSpectra(
            tuning.start + firsts * (tuning.period / SAMPLES_PER_SYMBOL),
            BINS * tuning.period / SAMPLES_PER_SYMBOL,
            tuning.frequency * self._sample_rate,
            SAMPLES_PER_SYMBOL * rate / BINS,
            self._passband * rate,
            densities,
            densities if with_tones is None else periodograms(with_tones) * unit,
        )
