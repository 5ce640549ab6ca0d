"""Keeps enough of a stream of any length to draw it, in a fixed amount of memory."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdis_gr.dsp.waterfall import Waterfall
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.channel import Channel
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.model.records import Dropped, Locked, Record, ResidualSpectra, Status, Symbols
from sdis_gr.model.tracking import SAME_RATE
from sdis_gr.monitoring.subband import WHOLE_BAND, Subband
from sdis_gr.reports.wording import es_n0_db

SPECTRUM_BINS = 1024
MOST_POINTS = 4096  # in a constellation
MOST_SNAPSHOTS = 1024  # in a signal's history
_WATERFALL_ROWS = 128
_FRAMES_A_PUSH = 8  # once the spectrum is smooth
_SMOOTH_FRAMES = 256
_RECENT_SAMPLES = 1 << 20
_PULSE_REACH = 6  # symbols
_MOST_TAPS = 1 << 19  # of the matched filter, over all points


class Snapshot(NamedTuple):
    sample: float
    frequency: float
    gain: float
    es_n0_db: float
    timing: float  # symbol periods from the nearest symbol of the lock's first signal
    estimated_ber: float


class TimeSeries:
    """One signal's snapshots. Whenever it fills, every second one is dropped; error rates are averaged instead."""

    def __init__(self) -> None:
        self.snapshots: list[Snapshot] = []
        self._stride = 1
        self._rates_summed = 0.0
        self._waiting = 0

    def add(self, snapshot: Snapshot) -> None:
        self._rates_summed += snapshot.estimated_ber
        self._waiting += 1
        if self._waiting < self._stride:
            return
        self.snapshots.append(snapshot._replace(estimated_ber=self._rates_summed / self._waiting))
        self._rates_summed, self._waiting = 0.0, 0
        if len(self.snapshots) == MOST_SNAPSHOTS:
            pairs = zip(self.snapshots[::2], self.snapshots[1::2], strict=True)
            self.snapshots = [b._replace(estimated_ber=(a.estimated_ber + b.estimated_ber) / 2) for a, b in pairs]
            self._stride *= 2


class Scatter:
    """Symbol estimates, evenly spread over the whole stream."""

    def __init__(self) -> None:
        self.points: Samples = np.empty(0, np.complex64)
        self._stride = 1
        self._seen = 0

    def add(self, estimates: Samples) -> None:
        self.points = np.concatenate([self.points, estimates[-self._seen % self._stride :: self._stride]])
        self._seen += estimates.size
        while self.points.size > MOST_POINTS:
            self.points, self._stride = self.points[::2], 2 * self._stride


class Spectrum:
    """The mean periodogram of frames taken from all over the stream."""

    def __init__(self) -> None:
        self.frames = 0
        self._window = np.blackman(SPECTRUM_BINS)
        self._summed = np.zeros(SPECTRUM_BINS)
        self._spare: Samples = np.empty(0, np.complex64)

    @property
    def power(self) -> Reals:
        """From the lowest frequency to the highest."""
        return np.fft.fftshift(self._summed) / (max(self.frames, 1) * self._window.sum() ** 2)

    @property
    def noise_bandwidth(self) -> float:
        """Of a bin, in cycles a sample."""
        return float(np.sum(self._window**2) / self._window.sum() ** 2)

    def add(self, samples: Samples) -> None:
        if samples.size < SPECTRUM_BINS:  # a slow pipe brings less than a frame at a time
            samples = np.concatenate([self._spare, samples])
            self._spare = samples if samples.size < SPECTRUM_BINS else samples[:0]
        frames = samples[: samples.size // SPECTRUM_BINS * SPECTRUM_BINS].reshape(-1, SPECTRUM_BINS)
        frames = frames[:: max(1, len(frames) // max(_FRAMES_A_PUSH, _SMOOTH_FRAMES - self.frames))]
        frames = frames[np.isfinite(frames).all(axis=1)]
        self._summed += np.sum(np.abs(np.fft.fft(frames * self._window)) ** 2, axis=0)
        self.frames += len(frames)


class MixtureView:
    """The mixture as an ordinary receiver for its first signal sees it, from when it held the most signals."""

    def __init__(self, sample_rate: float) -> None:
        self.points: Samples = np.empty(0, np.complex64)
        self._sample_rate = sample_rate
        self._merit = (0, False)
        self._lock_start = 0
        self._recent: deque[Samples] = deque()  # records trail the samples
        self._recent_start = self._recent_end = 0

    def remember(self, samples: Samples) -> None:
        self._recent.append(samples)
        self._recent_end += samples.size
        while self._recent_end - self._recent_start - self._recent[0].size >= _RECENT_SAMPLES:
            self._recent_start += self._recent.popleft().size

    def skip(self, count: int) -> None:
        self._recent.clear()
        self._recent_start = self._recent_end = self._recent_end + count

    def consider(self, record: Locked | Status) -> None:
        """A status has the more exact channel, as long as its samples are still at hand."""
        if isinstance(record, Locked):
            self._lock_start = record.sample
        span = round(MOST_POINTS / 2 * self._sample_rate / record.channel.signals[0].symbol_rate)
        first = max(record.sample - span, self._lock_start)
        merit = (len(record.signals), isinstance(record, Status) and first >= self._recent_start)
        if merit > self._merit and self._recent:
            first = max(first, self._recent_start)
            samples = np.concatenate(self._recent)[first - self._recent_start :][:span]
            points = _matched_symbols(samples, first, record.channel, self._sample_rate)
            if points.size:
                self.points, self._merit = points, merit


class ResidualView:
    """Of every lock at the first one's symbol rate. It moves with the carrier."""

    def __init__(self, first: ResidualSpectra) -> None:
        offsets = first.offsets
        self._bin_width, self._passed = first.bin_width, np.abs(offsets) < first.passband
        self.frequencies = first.frequency + offsets[self._passed]
        self.waterfall = Waterfall(self.frequencies.size, _WATERFALL_ROWS)

    def add(self, spectra: ResidualSpectra) -> None:
        if abs(spectra.bin_width / self._bin_width - 1) < SAME_RATE:
            self.waterfall.add(spectra.with_tones[:, self._passed], spectra.starts, spectra.span)


class Glimpses:
    def __init__(self, sample_rate: float, subband: Subband = WHOLE_BAND, first_sample: int = 0) -> None:
        """It is given the samples and the records of that subband, from its `first_sample` on."""
        self.subband, self.sample_rate = subband, sample_rate / subband.decimation
        self.spectrum = Spectrum()
        self.mixture = MixtureView(self.sample_rate)
        self.mixture.skip(first_sample)
        self.residual: ResidualView | None = None
        self.constellations: defaultdict[int, Scatter] = defaultdict(Scatter)
        self.series: defaultdict[int, TimeSeries] = defaultdict(TimeSeries)

    def add(self, samples: Samples, records: Iterable[Record]) -> None:
        self.spectrum.add(samples)
        self.mixture.remember(samples)
        for record in records:
            if isinstance(record, Symbols):
                self.constellations[record.signal].add(record.estimates)
            if isinstance(record, Status):
                self._add_snapshots(self.subband.widened(record))
            if isinstance(record, ResidualSpectra):
                spectra = self.subband.widened(record)
                self.residual = self.residual or ResidualView(spectra)
                self.residual.add(spectra)
            if isinstance(record, Locked | Status):
                self.mixture.consider(record)
            if isinstance(record, Dropped):
                self.mixture.skip(record.samples)

    def _add_snapshots(self, status: Status) -> None:
        channel = status.channel
        for number, csi, ber in zip(status.signals, channel.signals, status.estimated_ber, strict=True):
            first = channel.signals[0]
            timing = abs(math.remainder(csi.timing - first.timing, 1)) if csi.has_rate_of(first) else math.nan
            quality = es_n0_db(csi.gain, channel.noise_of(csi))
            self.series[number].add(Snapshot(status.sample, csi.frequency, csi.gain, quality, timing, ber))


def _matched_symbols(samples: Samples, first: int, channel: Channel, sample_rate: float) -> Samples:
    """The matched filter's output at the first signal's symbols. `samples` begin at position `first`."""
    csi = channel.signals[0]
    period = sample_rate / csi.symbol_rate
    reach, origin = round(_PULSE_REACH * period), channel.time * sample_rate - first
    earliest = reach + (origin + csi.timing * period - reach) % period
    peaks = np.arange(earliest, samples.size - reach - 1, period)[: _MOST_TAPS // (2 * reach)]
    places = peaks.astype(int)[:, None] + np.arange(-reach, reach + 1)
    carrier = np.exp(-1j * (csi.phase + 2 * np.pi * csi.frequency / sample_rate * (places - origin)))
    taps = root_raised_cosine((places - peaks[:, None]) / period, channel.rolloff_of(csi)) / (period * csi.gain)
    with np.errstate(invalid="ignore"):
        points = np.sum(samples[places] * carrier * taps, axis=1)
    return points[np.isfinite(points)]
