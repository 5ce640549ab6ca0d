"""A lock stamped with its position in the input."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.channel import Channel, Other, SignalChannel
from sdis_gr.model.decision_bias import without_decision_bias
from sdis_gr.model.tracking import SAME_RATE, Lock, Track


@dataclass(frozen=True)
class TunedLock:
    """A lock, with the tuning that ties it to the input."""

    lock: Lock
    tuning: Tuning

    @property
    def position(self) -> float:
        return self.tuning.position(self.lock.time)

    @property
    def frequency(self) -> float:
        """The fastest signals' centre, in cycles per input sample."""
        return self.tuning.frequency + self.lock.centre / self.tuning.period

    @property
    def period(self) -> float:
        """The mean symbol period of the fastest signals, in input samples."""
        fastest = self.lock.fastest
        return self.tuning.period * sum(track.period for track in fastest) / len(fastest)

    @property
    def row(self) -> float:
        """See `Lock.row`. In input samples."""
        return self.tuning.period * max(track.period for track in self.lock.tracks)

    def having(self, tracks: Iterable[Track]) -> TunedLock:
        return TunedLock(self.lock.having(tracks), self.tuning)

    def shifted(self, frequency: float) -> TunedLock:
        """The same signals, `frequency` cycles per input sample higher."""
        return replace(self, tuning=replace(self.tuning, frequency=self.tuning.frequency + frequency))

    def rescaled(self, factor: float) -> TunedLock:
        """The same baseband, from input samples that are `factor` times smaller."""
        return replace(self, tuning=replace(self.tuning, scale=self.tuning.scale * factor))

    def under(self, other: Tuning) -> TunedLock:
        """The same signals as another tuning sees them."""
        own = self.tuning
        stretch, rescale = own.period / other.period, other.scale / own.scale

        def convert(track: Track) -> Track:
            time = other.time(own.position(track.time))
            cycles = own.frequency * own.period * track.time - other.frequency * other.period * time
            return replace(
                track,
                gain=track.gain * rescale,
                time=time,
                phase=(track.phase + math.tau * (cycles % 1)) % math.tau,
                frequency=track.frequency / stretch + (own.frequency - other.frequency) * other.period,
                period=track.period * stretch,
                sweep=track.sweep / stretch**2,
            )

        interferers = tuple(
            replace(
                each,
                frequency=each.frequency / stretch + (own.frequency - other.frequency) * other.period,
                bandwidth=each.bandwidth / stretch,
                power=each.power * rescale**2,
            )
            for each in self.lock.interferers
        )
        noise = self.lock.noise * rescale**2 * stretch
        return TunedLock(replace(self.lock.mapped(convert), noise=noise, interferers=interferers), other)

    def channel(self, sample_rate: float, measured: bool = False) -> Channel:
        """The signals in a user's units, at `position`. If `measured`, gains and noise came from decisions."""
        tuning, now = self.tuning, self.tuning.time(self.position)

        def describe(track: Track) -> SignalChannel:
            cycles = tuning.frequency * tuning.period * now - track.frequency * (track.time - now)
            return SignalChannel(
                track.modulation,
                symbol_rate=sample_rate / (tuning.period * track.period),
                frequency=sample_rate * (tuning.frequency + track.frequency / tuning.period),
                gain=track.gain / tuning.scale,
                phase=math.remainder(track.phase + math.tau * (cycles % 1), math.tau),
                timing=(track.time - now) / track.period % 1,
                rolloff=track.rolloff,
                ring_ratio=track.ring_ratio or track.modulation.ring_ratio,
                code=track.checks.code if track.checks else None,
            )

        lock = without_decision_bias(self.lock) if measured else self.lock
        signals = tuple(map(describe, lock.tracks))
        noise = lock.noise / tuning.scale**2 / min(track.period for track in lock.tracks)
        return Channel(signals, lock.rolloff, noise, self.position / sample_rate, self._others(sample_rate))

    def _others(self, sample_rate: float) -> tuple[Other, ...]:
        rate, strongest = sample_rate / self.tuning.period, max(track.gain for track in self.lock.tracks) ** 2
        parts = [("tone", tone.frequency, 0.0, tone.gain**2) for tone in self.lock.tones] + [
            (
                "constant envelope" if each.has_constant_envelope else "noise-like",
                each.frequency,
                each.bandwidth,
                each.power,
            )
            for each in self.lock.interferers
        ]
        return tuple(
            Other(
                kind,
                sample_rate * self.tuning.frequency + rate * frequency,
                rate * width,
                10 * math.log10(power / strongest + 1e-12),
            )
            for kind, frequency, width, power in parts
        )

    @classmethod
    def of_channel(cls, channel: Channel, sample_rate: float) -> TunedLock:
        """The inverse of `channel`."""
        highest, start = max(csi.symbol_rate for csi in channel.signals), round(channel.time * sample_rate)
        first = next(csi for csi in channel.signals if csi.symbol_rate * (1 + SAME_RATE) > highest)
        tuning = Tuning(start, first.frequency / sample_rate, sample_rate / first.symbol_rate, 1.0)
        now = tuning.time(channel.time * sample_rate)
        tracks = []
        for csi in channel.signals:
            period, frequency = (
                first.symbol_rate / csi.symbol_rate,
                (csi.frequency - first.frequency) / first.symbol_rate,
            )
            cycles = frequency * csi.timing * period - tuning.frequency * tuning.period * now
            time = now + csi.timing * period
            track = Track(csi.modulation, csi.gain, time, csi.phase + math.tau * cycles, frequency, period)
            tracks.append(replace(track, rolloff=csi.rolloff, ring_ratio=csi.ring_ratio))
        return cls(Lock(tuple(tracks), channel.rolloff, channel.noise), tuning)
