"""Keeps a lock's parity checks true.

A code may begin after the lock does. And a punctured one has so few checks that a search can keep to the wrong ones,
after a slip of the carrier, at too small a cost to end the lock.
"""

from dataclasses import replace

import numpy as np

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.arrays import Samples
from sdis_gr.model.node_sync import CODE_DEVIATIONS, agreement, recognise
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.session import Step

_TESTED = 8192  # symbols before each checkpoint, which show rate 7/8 at an error rate of 2%


class CodeWatch:
    """For the steps of one relay."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._recent: dict[int, Samples] = {}  # each track's estimates

    def recoded(self, step: Step) -> TunedLock | None:
        """The step's `resume` with other checks for one signal, if its latest symbol estimates surely obey those."""
        for number, decided in enumerate(step.progress.signals):
            earlier = self._recent.get(number, decided.estimates[:0])
            self._recent[number] = np.concatenate([earlier, decided.estimates[-_TESTED:]])[-_TESTED:]
        if not step.checkpoint:
            return None
        lock, recent, self._recent = step.after.lock, self._recent, {}
        for number, track in enumerate(lock.tracks):
            if not (codes := self._settings.codes_for(lock, number)):
                continue
            held, kind = track.checks_after(-recent[number].size), track.modulation
            llrs = kind.soft_demap(recent[number]) * (track.energy / lock.noise)
            if held and agreement(held, llrs) > CODE_DEVIATIONS:
                continue
            if (checks := recognise(llrs, codes, kind)) and checks != held:
                tracks = list(step.resume.lock.tracks)
                symbols = recent[number].size + round((tracks[number].time - track.time) / track.period)
                tracks[number] = replace(tracks[number], checks=checks.advanced(symbols * kind.width))
                return step.resume.having(tracks)
        return None
