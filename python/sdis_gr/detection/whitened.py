"""The whitened form of SDIS behind the `Demodulator` contract. The work is done in lib/detection."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sdis_gr.detection import _kernel
from sdis_gr.detection.contract import UNKNOWN, Decided, Demodulator, Progress
from sdis_gr.detection.interference import CancellingDemodulator
from sdis_gr.detection.parity_table import parity_table
from sdis_gr.model.arrays import Bits, Points, Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import DEFAULT_EFFORT
from sdis_gr.model.tracking import Lock, Track

ROUGH = 1.0  # uncertainty of a lock that is only an initial estimate
SETTLED = 0.3  # and of one that has been tracked
_FORCED = 0.03  # and of one from a line of many symbols. With more, QPSK at 1 dB ran away in 10 starts of 100

# By effort, for two QPSK signals: the T-algorithm's threshold in nats, and the M-algorithm's number of paths.
_LIMITS = {1: (5.0, 4), 2: (6.5, 8), 3: (8.0, 24), 4: (11.0, 64), 5: (15.0, 128)}
_MOST_PATHS = 256
# With a code the true path may trail far, and for long, before the checks tell.
_CODED_LIMITS = {1: (12.0, 32), 2: (15.0, 96), 3: (18.0, 256), 4: (22.0, 256), 5: (28.0, 256)}
_NOTHING = np.zeros(0, np.complex64)
FAST_ROWS = 512  # more than a slow-tracking block and its overlap, so that a new start gets past what ended the last
_CARRIER_PATHS = {
    1: 24,
    2: 64,
    3: 96,
}  # paths of the carrier search, by the number of signals; twice that with 16 points


class WhitenedDemodulator:
    """Detects and tracks one to three signals of any mix of modulations and symbol rates.

    Acquisition's trials may hold the pulses as they are and never give the lock up. The first `fast_rows` rows
    follow any turn of the carriers, as later ones do where that is needed; with None, no row does.
    """

    def __init__(
        self,
        lock: Lock,
        effort: int = DEFAULT_EFFORT,
        *,
        uncertainty: float = SETTLED,
        learn_pulses: bool = True,
        watch_lock: bool = True,
        deep: bool = True,
        waveforms: bool = False,
        fast_rows: int | None = FAST_ROWS,
        slow: bool = False,
    ) -> None:
        threshold, paths = _limits(lock, effort, deep)
        multi_amplitude = any(track.modulation.is_multi_amplitude for track in lock.tracks)
        self._lock, fast_rows = lock, None if lock.forced_slope else fast_rows
        self._kernel = _kernel.Demodulator(
            lock.tracks,
            [_points_by_label(track.modulation, track.ring_ratio) for track in lock.tracks],
            lock.tones,
            rolloffs=list(map(lock.rolloff_of, lock.tracks)),
            parities=[parity_table(track.checks, _kernel_width(track.modulation)) for track in lock.tracks],
            noise=lock.noise,
            uncertainty=_FORCED if lock.forced_slope else uncertainty,
            threshold=threshold,
            max_paths=paths,
            carrier_paths=0
            if fast_rows is None
            else _CARRIER_PATHS.get(len(lock.tracks), 0) * (1 + (multi_amplitude or lock.coded)),
            fast_rows=0 if slow else fast_rows or 0,
            # A wrong estimate would try them all the time, which with 16 points takes too long.
            jumps=len(lock.tracks) == 1 or (watch_lock if multi_amplitude else uncertainty < ROUGH),
            learn_pulses=learn_pulses,
            watch_lock=watch_lock,
            forced_slope=lock.forced_slope or 0,
            waveforms=waveforms,
        )

    def push_known(self, signal: int, points: Points) -> None:
        modulation = self._lock.tracks[signal].modulation
        known = np.unpackbits(modulation.labels[:, None], axis=1)[:, -2:] if modulation.is_offset else modulation.labels
        labels = np.full((UNKNOWN + 1, *known.shape[1:]), UNKNOWN, np.uint8)
        labels[: modulation.order] = known
        self._kernel.push_known(signal, labels[points].ravel())

    def push_priors(self, signal: int, llrs: Reals) -> None:
        self._kernel.push_priors(signal, llrs)

    def push(self, baseband: Samples) -> Progress:
        return self._progress(self._kernel.push(baseband))

    def flush(self, last_baseband: Samples = _NOTHING) -> Progress:
        return self._progress(self._kernel.flush(last_baseband))

    def _progress(self, output: dict[str, Any]) -> Progress:
        signals = tuple(
            _decided(track, *fields) for track, fields in zip(self._lock.tracks, output["decided"], strict=True)
        )
        before, given = self._lock, [decided.estimates.size for decided in signals]
        tones = tuple(replace(old, **fields) for old, fields in zip(before.tones, output["tones"], strict=True))
        tracks = tuple(map(_tracked, before.tracks, given, output["tracks"]))
        self._lock = Lock(tracks, before.rolloff, output["noise"], tones, before.interferers, before.forced_slope)
        resume = self._lock.having(
            _tracked(track, round((fields["time"] - track.time) / track.period), fields)
            for track, fields in zip(self._lock.tracks, output["resume"], strict=True)
        )
        return Progress(
            signals,
            self._lock,
            None if output["loss"] == _kernel.Loss.NONE else NoLockReason[output["loss"].name],
            output["evidence"],
            output["description"],
            output["carrier_description"],
            resume,
            output["residual"],
            tuple(output["remodulated"]),
            tones=output["tones_waveform"] if tones else None,
        )


def make_demodulator(lock: Lock, effort: int = DEFAULT_EFFORT, **options: Any) -> Demodulator:
    """With the options of a `WhitenedDemodulator`, which is all that a lock without an interferer needs."""
    if not lock.interferers:
        return WhitenedDemodulator(lock, effort, **options)
    early = options | {"watch_lock": False, "learn_pulses": False, "waveforms": False}
    return CancellingDemodulator(lock, lambda own, last: WhitenedDemodulator(own, effort, **options if last else early))


def _kernel_width(modulation: Modulation) -> int:
    """The kernel takes an offset symbol as two of BPSK."""
    return 1 if modulation.is_offset else modulation.width


def _decided(track: Track, bits: Bits, soft: Reals, estimates: Samples, expected_errors: float) -> Decided:
    if track.modulation.is_offset:
        estimates = (estimates.real * np.float32(np.sqrt(0.5))).view(np.complex64)
    return Decided(bits, soft, estimates, expected_errors)


def _tracked(old: Track, symbols: int, fields: dict[str, Any]) -> Track:
    """The kernel's estimate for a symbol so many after `old`'s."""
    index = None if old.known_index is None else old.known_index + symbols
    fields = fields | {"rolloff": old.rolloff, "ring_ratio": old.ring_ratio, "checks": old.checks_after(symbols)}
    return Track(old.modulation, known_index=index, on=old.on - symbols, off=old.off - symbols, **fields)


def _limits(lock: Lock, effort: int, deep: bool) -> tuple[float, int]:
    """With more points or a longer channel the right path falls further behind. Trials need not go so `deep`."""
    if lock.coded:
        return _CODED_LIMITS[effort]
    threshold, paths = _LIMITS[effort]
    width = sum(track.modulation.width for track in lock.tracks)
    # An offset signal is whitened as if each half were complex, which spreads it further.
    crowded = width > 4 or (width > 2 and any(track.modulation.is_offset for track in lock.tracks))
    depth = 1.0 if crowded else min(max((0.35 - min(map(lock.rolloff_of, lock.tracks), default=1)) / 0.15, 0.0), 1.0)
    return threshold + (3 * depth if deep else 0), min(paths * (4 if width > 6 else 2 if crowded else 1), _MOST_PATHS)


@lru_cache(maxsize=64)
def _points_by_label(modulation: Modulation, ring_ratio: float | None) -> list[complex]:
    if modulation.is_offset:
        return [-1, 1]
    points: list[complex] = modulation.with_rings(ring_ratio)[np.argsort(modulation.labels)].tolist()
    return points
