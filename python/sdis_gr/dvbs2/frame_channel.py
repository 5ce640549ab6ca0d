"""One physical-layer frame's channel, and what the detector says of its symbols."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sdis_gr.dsp.peaks import squared
from sdis_gr.dvbs2 import _kernel, carrier
from sdis_gr.dvbs2.baseband import BLOCK, Baseband, Pulses, mixed
from sdis_gr.dvbs2.clock import Clock
from sdis_gr.dvbs2.physical_layer import SLOT, Header, frame_pattern, known_symbols
from sdis_gr.model.arrays import Points, Reals, Samples

_SAME_TIME = 0.002  # symbols, which cost 50 dB less than the signal
_HARMLESS = 0.01  # of the noise: 0.04 dB
_DAMPING = 1.5  # Both signals' steps answer the same error, and together would overshoot.
_SIGNIFICANT = 6.0  # chi-square with two degrees of freedom, at 5%
_HIGHEST_SNR = 100  # that a first estimate believes
_ECHO_SYMBOLS = 2000  # which measure an amplitude five times as well as a header does
_FIRST_WEIGHT = 0.01  # of that estimate, in a block of which the detector has said nothing


@dataclass(frozen=True)
class Prediction:
    """Of a frame's channel, from its signal's other frames."""

    pulses: Pulses
    clock: Clock
    frequency_error: float  # rms
    amplitude: float | None


class FrameChannel:
    """It is a `Run` of soft_detector.h, which explains the arrays."""

    first = 0

    def __init__(self, header: Header, pulses: Pulses, mirrored: bool, gold_code: int, baseband: Baseband) -> None:
        self.header, self.pulses, self.mirrored, self.gold_code = header, pulses, mirrored, gold_code
        length, self.width = header.length, header.modcod.modulation.width
        self.stop = min(length, max(math.ceil((baseband.end - pulses.start) / pulses.period), SLOT))
        self.known = known_symbols(header)
        self._pattern = self._as_received(frame_pattern(header, gold_code))
        self.points = self._as_received(header.modcod.points)
        self.priors, self.extrinsic = np.zeros((2, length * self.width), np.float32)
        self.precisions, self.energies = np.zeros((2, length), np.float32)
        self.means = np.zeros(length, np.complex64)
        self.log_gains: Samples = np.zeros(math.ceil(length / BLOCK), complex)  # over the carrier of `pulses`
        self._middles: Reals = np.arange(BLOCK / 2, BLOCK * self.log_gains.size, BLOCK, float)
        self._filter(baseband)
        self.estimates = self.matched.copy()

        self._payload_scale = 1.0

    @property
    def start(self) -> float:
        return self.pulses.start

    @property
    def period(self) -> float:
        return self.pulses.period

    @property
    def end(self) -> float:
        return self.pulses.time(self.stop)

    @property
    def frequency(self) -> float:
        """With what the phases add."""
        turned = (self.log_gains[-1] - self.log_gains[0]).imag / (self.log_gains.size - 1)
        return self.pulses.frequency + float(turned) / (math.tau * BLOCK * self.period)

    @property
    def header_amplitude(self) -> float:
        return math.exp(self.log_gains.real[: math.ceil(self.stop / BLOCK)].mean())

    @property
    def amplitude(self) -> float:
        """The rms of its other symbols."""
        return self.header_amplitude * self._payload_scale

    def overlaps(self, start: float, stop: float) -> bool:
        return self.start < stop and start < self.end

    def levelled_estimates(self) -> Samples:
        """With the channel taken out, and a mean energy of 1."""
        return mixed(self.estimates, -self.pulses.cycles, 0, -self.log_gains - math.log(self._payload_scale))

    def look_under(self, residual: Baseband) -> None:
        """Take the first estimates from what is left of the other signals."""
        self.estimates = self._matched_in(residual)

    def estimate_channel(self, prediction: Prediction, baseband: Baseband) -> None:
        """Afresh, from the symbols' estimates alone."""
        is_moved = any(abs(self.pulses.time(k) - prediction.pulses.time(k)) > _SAME_TIME for k in (0, self.stop))
        self.pulses, self._clock = prediction.pulses, prediction.clock
        known, count = self.known[: self.stop], self.stop
        level = mixed(self.estimates[:count], -self.pulses.cycles) * self._pattern[:count].conj()
        level = level.conj() if self.mirrored else level
        amplitude, noise = float(np.abs(level[:SLOT].mean())), float(level[:SLOT].var())
        if prediction.amplitude and (prediction.amplitude - amplitude) ** 2 < 9 * noise / (2 * SLOT):
            amplitude = prediction.amplitude
        amplitude = max(amplitude, 1e-6)
        self._choose_scale((float(squared(level[SLOT:]).sum()) / max(count - SLOT, 1) - noise) / amplitude**2)
        level *= np.float32(1 / (amplitude * self._payload_scale))
        snr = min(max(amplitude**2 / (noise + 1e-30), 1 / _HIGHEST_SNR), _HIGHEST_SNR) * self._payload_scale**2
        error = prediction.frequency_error * self.period
        turn, phases = carrier.first_estimate(level, known, self.header.modcod, snr, error)
        sign = -1 if self.mirrored else 1
        self.pulses = replace(self.pulses, frequency=self.pulses.frequency + sign * turn / self.period)
        self.log_gains[:] = math.log(amplitude) + 1j * sign * phases.take(range(self.log_gains.size), mode="clip")
        self._weights = np.full((3, self.log_gains.size), _FIRST_WEIGHT)
        self._weighted = self._weights * self._parameters()
        if is_moved:
            self._filter(baseband)
        self._set_gains()

    def refine_channel(self, detected: NDArray[np.bool_], baseband: Baseband) -> Reals:
        """One Gauss-Newton step, after a pass of the detector over the blocks that are marked.

        Returns their sums of misfits, of precisions and of symbols.
        """
        turn = cmath.exp(1j * math.tau * self.pulses.cycles)
        scores = _kernel.score_blocks(self, self.known.size, BLOCK, turn).T.astype(float)
        weights = scores[1:6:2] * (1 if self.known.view(bool).all() else _DAMPING) + _FIRST_WEIGHT
        steps = scores[0:6:2] * [[1], [1], [self.period]]
        np.copyto(self._weights, weights, where=detected)
        np.copyto(
            self._weighted,
            weights * self._parameters() + np.minimum(np.maximum(steps, -weights), weights),
            where=detected,
        )
        self.log_gains.imag = carrier.smoothed(self._weighted[0], self._weights[0], carrier.PHASE_NOISE)
        self.log_gains.real = carrier.smoothed(self._weighted[1], self._weights[1], carrier.GAIN_NOISE)

        symbols, times, weights = self.timings()
        clock = Clock.fit(symbols, times, weights, self._clock.period, self._clock.period_variance)
        errors = (clock.start + symbols * clock.period - self._block_times()) ** 2
        # A small error in timing adds twice its square, times the signal's power, to the noise.
        snr = self.amplitude**2 * scores[7].sum() / max(scores[8].sum(), 1)
        if 2 * snr * errors.mean() > _HARMLESS * self.period**2 and weights @ errors > _SIGNIFICANT:
            self.move(replace(self.pulses, start=clock.start, period=clock.period), baseband)
        self._set_gains()
        return np.asarray(scores[6:] * detected)

    def timings(self) -> tuple[Reals, Reals, Reals]:
        """For each block: its middle symbol, the time measured for that, and one over the variance."""
        return self._middles, self._weighted[2] / self._weights[2], self._weights[2] / self.period**2

    def move(self, pulses: Pulses, baseband: Baseband) -> None:
        """To another clock or roll-off."""
        self.pulses = pulses
        self._filter(baseband)

    def set_symbols(self, labels: Points) -> None:
        """They have been decoded, and are known from now on."""
        sent = self.points.take(labels)
        sent[self.known.view(bool)] = 1
        self._pattern, self.known = self._pattern * sent, np.ones_like(self.known)
        self._set_gains()

    def explains(self, residual: Baseband, time: float, amplitude: float) -> bool:
        """A header at that time: what follows it is an echo of this frame, or too weak to be a signal's data."""
        count = min(self.stop, _ECHO_SYMBOLS)
        is_data = known_symbols(self.header)[:count] == 0
        own = mixed(self.means[:count], -self.pulses.cycles) * is_data
        left = residual.matched(replace(self.pulses, start=time), count) * is_data
        is_echo = self.amplitude * abs(np.vdot(own, left)) > amplitude / 2 * squared(own).sum()
        return bool(is_echo or squared(left).sum() < (amplitude / 2) ** 2 * is_data.sum())

    def cancel(self, baseband: Baseband) -> None:
        """Take the frame's expected waveform out of it."""
        pulses = self.pulses
        first = max(math.floor((baseband.start - pulses.reach - pulses.start) / pulses.period), 0)
        stop = min(math.ceil((baseband.end + pulses.reach - pulses.start) / pulses.period), self.stop)
        if first < stop:
            symbols = mixed(self.means[first:stop], -pulses.cycles)
            baseband.add(replace(pulses, start=pulses.time(first)), -symbols)

    def _choose_scale(self, power: float) -> None:
        """APSK is sent with a mean energy of 1, or with an outer radius of 1. `power` is over the header's."""
        points = self.header.modcod.points
        self._payload_scale = min(1, float(1 / np.abs(points).max()), key=lambda scale: abs(scale**2 - power))
        self.points = self._as_received(points * self._payload_scale)

    def _parameters(self) -> Reals:
        """Each block's phase, gain and time."""
        return np.array([self.log_gains.imag, self.log_gains.real, self._block_times()])

    def _block_times(self) -> Reals:
        return np.asarray(self.pulses.time(self._middles))

    def _as_received(self, symbols: Samples) -> Samples:
        return np.asarray(symbols.conj() if self.mirrored else symbols, np.complex64)

    def _filter(self, baseband: Baseband) -> None:
        self.matched = self._matched_in(baseband)

    def _matched_in(self, baseband: Baseband) -> Samples:
        return mixed(baseband.matched(self.pulses, self.known.size), self.pulses.cycles)

    def _set_gains(self) -> None:
        self.gains = mixed(self._pattern, self.pulses.cycles, 0, self.log_gains)
        np.copyto(self.means, self.gains, where=self.known.view(bool))
