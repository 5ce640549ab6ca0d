"""The whitened form of SDIS behind the `Demodulator` contract. The work is done in lib/detection."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from sdis_gr.detection import _kernel
from sdis_gr.detection.contract import UNKNOWN, Decided, Progress
from sdis_gr.model.arrays import Points, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import DEFAULT_EFFORT
from sdis_gr.model.tracking import Lock, Track

ROUGH = 1.0  # uncertainty of a lock that is only a guess
SETTLED = 0.3  # and of one that has been tracked

# By effort, for two QPSK signals: the T-algorithm's threshold in nats, and the M-algorithm's number of paths.
_LIMITS = {1: (5.0, 4), 2: (6.5, 8), 3: (8.0, 24), 4: (11.0, 64), 5: (15.0, 128)}
_NOTHING = np.zeros(0, np.complex64)
AGILE_ROWS = 512  # more than a calm block and its overlap, so that a new start gets past what ended the last
_SCOUTS = {1: 24, 2: 64, 3: 96}  # paths of the carrier search, by the number of signals


class WhitenedDemodulator:
    """Detects and tracks one to three signals of any mix of modulations.

    Acquisition's trials may hold the pulses as they are and never give the lock up. The first `agile_rows` rows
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
        agile_rows: int | None = AGILE_ROWS,
    ) -> None:
        threshold, paths = _limits(lock, effort, deep)
        self._lock = lock
        self._kernel = _kernel.Demodulator(
            lock.tracks,
            [_points_by_label(track.modulation) for track in lock.tracks],
            lock.tones,
            rolloffs=[lock.rolloff for _ in lock.tracks],
            noise=lock.noise,
            uncertainty=uncertainty,
            threshold=threshold,
            max_paths=paths,
            scouts=0 if agile_rows is None else _SCOUTS.get(len(lock.tracks), 0),
            agile_rows=agile_rows or 0,
            jumps=uncertainty < ROUGH or len(lock.tracks) == 1,  # a wrong guess would try them all the time
            learn_pulses=learn_pulses,
            watch_lock=watch_lock,
            waveforms=waveforms,
        )

    def push_known(self, signal: int, points: Points) -> None:
        labels = np.full(UNKNOWN + 1, UNKNOWN, np.uint8)
        modulation = self._lock.tracks[signal].modulation
        labels[: modulation.order] = modulation.labels
        self._kernel.push_known(signal, labels[points])

    def push(self, baseband: Samples) -> Progress:
        return self._progress(self._kernel.push(baseband))

    def flush(self, last_baseband: Samples = _NOTHING) -> Progress:
        return self._progress(self._kernel.flush(last_baseband))

    def _progress(self, output: dict[str, Any]) -> Progress:
        signals = tuple(Decided(*fields) for fields in output["decided"])
        before, given = self._lock, [decided.estimates.size for decided in signals]
        tones = tuple(replace(old, **fields) for old, fields in zip(before.tones, output["tones"], strict=True))
        self._lock = Lock(
            tuple(map(_tracked, before.tracks, given, output["tracks"])), before.rolloff, output["noise"], tones
        )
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
            resume,
            output["residual"],
            tuple(output["remodulated"]),
        )


def _tracked(old: Track, symbols: int, fields: dict[str, Any]) -> Track:
    """The kernel's estimate for a symbol so many after `old`'s."""
    index = None if old.known_index is None else old.known_index + symbols
    return Track(old.modulation, known_index=index, on=old.on - symbols, off=old.off - symbols, **fields)


def _limits(lock: Lock, effort: int, deep: bool) -> tuple[float, int]:
    """In a denser mixture or a longer channel the right path falls further behind. Trials need not go so `deep`."""
    threshold, paths = _LIMITS[effort]
    dense = sum(track.modulation.width for track in lock.tracks) > 4
    depth = 1.0 if dense else min(max((0.35 - lock.rolloff) / 0.15, 0.0), 1.0)
    return threshold + (3 * depth if deep else 0), 2 * paths if dense else paths


@cache
def _points_by_label(modulation: Modulation) -> list[complex]:
    points: list[complex] = modulation.constellation[np.argsort(modulation.labels)].tolist()
    return points
