"""The channel as the tracker holds it.

All of it lives at baseband: raw (not matched-filtered) samples at two a nominal symbol, of about unit power,
with the carriers near zero. Time is in nominal symbol periods, so sample n lies at time n / 2.
Where the signals differ in symbol rate, the nominal period is that of the fastest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sdis_gr.model.interferer import Interferer
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.parity_checks import ParityChecks

SAMPLES_PER_SYMBOL = 2
SAME_RATE = 0.006  # sound cards' clocks are up to 0.4% off
SAME_CLOCK = 0.12  # symbols between two locks' timings of one signal: a few times the error at a lock's edge
LONGEST_PERIOD = 17  # the fastest signal may have 16 times the rate of the slowest, with some room


@dataclass(frozen=True)
class Track:
    """One signal: symbol k peaks at `time + k period` with rms amplitude `gain`, and `phase` holds at `time`."""

    modulation: Modulation
    gain: float
    time: float
    phase: float
    frequency: float  # CFO, cycles per nominal symbol
    period: float = 1.0
    sweep: float = 0.0  # change of frequency per nominal symbol
    phase_noise: float = 1e-6  # variance of the phase's random walk, rad^2 a symbol
    response: tuple[complex, ...] = ()  # learned departure from the root-raised-cosine pulse
    known_index: int | None = None  # where the symbol at `time` stands in the user's known symbols
    frequency_noise: float = 0.0  # of the random walk of the phase's step, (rad a symbol)^2 a symbol
    cfo_spread: float = 0.0  # of an initial estimate whose phase is unknown: the standard deviation of its CFO
    # It is on the air from symbol `on` to the one before `off`, counted from the one at `time`.
    on: float = -math.inf
    off: float = math.inf
    rolloff: float | None = None  # if it is not the lock's
    ring_ratio: float | None = None  # if it is not the modulation's usual one
    checks: ParityChecks | None = None  # of its code, from the symbol at `time` on

    @property
    def energy(self) -> float:
        """Of a symbol, so that Es/N0 = energy / noise."""
        return self.gain**2 * self.period

    @property
    def information(self) -> float:
        """Bits a symbol that its code leaves open."""
        return self.modulation.width * (float(self.checks.code.rate) if self.checks else 1)

    @property
    def is_free(self) -> bool:
        """Whether it may send any symbols. Known ones, or a code, prove its modulation and its carrier."""
        return self.known_index is None and self.checks is None

    def checks_after(self, symbols: int) -> ParityChecks | None:
        return self.checks and self.checks.advanced(symbols * self.modulation.width)

    def advanced(self, symbols: int) -> Track:
        """The same signal, referred to a later symbol, or an earlier one if `symbols` is negative."""
        span = symbols * self.period
        return self._with(
            time=self.time + span,
            phase=self.phase
            + math.tau * span * (self.frequency + self.sweep * span / 2)
            + symbols * self.modulation.turn,
            frequency=self.frequency + self.sweep * span,
            known_index=None if self.known_index is None else self.known_index + symbols,
            on=self.on - symbols,
            off=self.off - symbols,
            checks=self.checks_after(symbols),
        )

    def relation(self, other: Track) -> tuple[float, float]:
        """The other's delay, within half a symbol, and the angle between their carriers."""
        other = other.at(self.time - self.period / 2)
        turn = other.phase - math.tau * other.frequency * (other.time - self.time) - self.phase
        return (other.time - self.time) / self.period, turn

    def turned(self, angle: float) -> Track:
        return self._with(phase=self.phase + angle)

    def always_on(self) -> Track:
        return self._with(on=-math.inf, off=math.inf)

    def shifted(self, later: float) -> Track:
        return self._with(time=self.time + later)

    def at(self, time: float) -> Track:
        """The same signal, referred to its first symbol from `time` on."""
        return self.advanced(math.ceil((time - self.time) / self.period))

    def mirrored(self, about: float) -> Track:
        """The signal in the samples conj(y(about - t)), which keep its frequency but run back in time."""
        response = tuple(tap.conjugate() for tap in reversed(self.response))
        index = None if self.known_index is None else -self.known_index
        turned = self._with(time=about - self.time, phase=-self.phase, sweep=-self.sweep, response=response)
        checks = self.checks and self.checks.mirrored(self.modulation)
        return turned._with(known_index=index, on=1 - self.off, off=1 - self.on, checks=checks)

    def _with(self, **changes: object) -> Track:
        """`dataclasses.replace` at a fifth of the cost, since a search makes thousands."""
        changed = object.__new__(Track)
        vars(changed).update(vars(self), **changes)
        return changed


@dataclass(frozen=True)
class Lock:
    """Everything a detector starts from."""

    tracks: tuple[Track, ...]
    rolloff: float
    noise: float  # variance after a matched filter of the nominal period
    tones: tuple[Track, ...] = ()  # unmodulated carriers to cancel; `gain` is the amplitude
    interferers: tuple[Interferer, ...] = ()
    # Of a lock so faint that only the user's word holds it: the share of a phase error that decisions show.
    forced_slope: float | None = None

    @property
    def time(self) -> float:
        """Of the earliest of the symbols that the tracks refer to."""
        return min(track.time for track in self.tracks)

    @property
    def power(self) -> float:
        return sum(track.gain**2 for track in self.tracks)

    @property
    def centre(self) -> float:
        """The mean frequency of the fastest signals, weighted by power."""
        fastest = self.fastest
        return sum(track.gain**2 * track.frequency for track in fastest) / sum(track.gain**2 for track in fastest)

    @property
    def fastest(self) -> list[Track]:
        """The signals of the highest symbol rate."""
        longest = (1 + SAME_RATE) * min(track.period for track in self.tracks)
        return [track for track in self.tracks if track.period < longest]

    @property
    def coded(self) -> bool:
        return any(track.checks for track in self.tracks)

    @property
    def has_one_rate(self) -> bool:
        return len(self.fastest) == len(self.tracks)

    @property
    def row(self) -> int:
        """The slowest signal's period, in whole units of time. Work that counts symbols takes so much longer."""
        return math.ceil(max((track.period for track in self.tracks), default=1) - 0.2)

    @property
    def excess_bandwidth(self) -> float:
        """The roll-off of one signal that would cover the fastest ones, and any others where they lie."""
        fastest, centre = self.fastest, self.centre
        if len(fastest) == len(self.tracks):
            return max(map(self.rolloff_of, fastest))
        return max(
            (1 + self.rolloff_of(track)) / track.period + 2 * abs(track.frequency - centre) * (track not in fastest) - 1
            for track in self.tracks
        )

    def rolloff_of(self, track: Track) -> float:
        return track.rolloff or self.rolloff

    def at(self, time: float) -> Lock:
        return self.mapped(lambda track: track.at(time))

    def having(self, tracks: Iterable[Track]) -> Lock:
        return Lock(tuple(tracks), self.rolloff, self.noise, self.tones, self.interferers, self.forced_slope)

    def mapped(self, change: Callable[[Track], Track]) -> Lock:
        """With every signal and tone changed alike."""
        tracks, tones = tuple(map(change, self.tracks)), tuple(map(change, self.tones))
        return Lock(tracks, self.rolloff, self.noise, tones, self.interferers, self.forced_slope)

    def shifted(self, later: float) -> Lock:
        return self.mapped(lambda track: track.shifted(later))

    def mirrored(self, about: float) -> Lock:
        return self.mapped(lambda track: track.mirrored(about))
