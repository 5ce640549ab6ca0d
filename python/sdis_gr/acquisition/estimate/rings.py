"""The ratio of 16APSK's rings, which each link has of its own."""

from dataclasses import replace

import numpy as np

from sdis_gr.detection.contract import Decided
from sdis_gr.model.modulation import RING_RATIOS
from sdis_gr.model.tracking import Lock, Track

_FEWEST_SYMBOLS = 200  # which give the ratio to 3% at the least Es/N0 that is of use


def with_rings_measured(lock: Lock, signals: tuple[Decided, ...]) -> Lock:
    """With the ring ratios that a run's symbol estimates show."""

    def measured(track: Track, signal: Decided) -> Track:
        if track.modulation.ring_ratio is None or signal.estimates.size < _FEWEST_SYMBOLS:
            return track
        sent = track.modulation.to_symbols(signal.bits)
        radii, outer = (signal.estimates * sent.conj()).real / np.abs(sent), np.abs(sent) > 1
        if outer.all() or not outer.any():
            return track
        return replace(track, ring_ratio=float(np.clip(radii[outer].mean() / radii[~outer].mean(), *RING_RATIOS)))

    return lock.having(map(measured, lock.tracks, signals))
