"""Tells when the decisions have stopped explaining the samples."""

import numpy as np

from sdis_gr.model.arrays import Reals
from sdis_gr.model.reasons import NoLockReason

_HEADROOM = 1.3  # a misfit is suspect above this many times the usual one,
_WEAKER_SHARE = 0.07  # plus this share of the weaker signal's power
_LOUDEST = 8  # a symbol counts for no more than this, so that a click does not end the lock
_ALARM = 100  # symbols' worth of excess
_MEMORY = 4000  # symbols, of the usual misfit
_FAINTEST = 1.8  # a signal's power over the misfit; one that is fitted to noise stays below this


class LockMonitor:
    """A cumulative-sum test on the misfit between the detector's samples.

    With M^2 pairs to choose from, the search explains its own samples fairly well even when they are noise.
    Only the right symbols also explain the instants that it never saw.
    """

    def __init__(self, noise: float) -> None:
        self.suspect_symbols = 0  # the latest symbols, which would be the first after the loss if the alarm came
        self._noise = noise
        self._usual: float | None = None
        self._excess = 0.0

    def check(self, misfit: Reals, weaker_power: float) -> NoLockReason | None:
        """Take the next symbols' misfit, and give the reason if the lock is lost."""
        if self._usual is None:
            self._usual = min(float(misfit.mean()), 3 * self._noise)  # wrong decisions add to the noise
        suspect = _HEADROOM * self._usual + _WEAKER_SHARE * weaker_power
        walk = self._excess + np.cumsum(np.minimum(misfit / suspect, _LOUDEST) - 1)
        excess = walk - np.minimum.accumulate(np.minimum(walk, 0))
        alarms = np.flatnonzero(excess > _ALARM)
        quiet = np.flatnonzero(excess[: alarms[0] if alarms.size else None] == 0)
        self.suspect_symbols = len(misfit) - 1 - int(quiet[-1]) if quiet.size else self.suspect_symbols + len(misfit)
        self._excess = float(excess[-1])
        if alarms.size:
            return NoLockReason.NO_EVIDENCE
        self._usual += (min(float(misfit.mean()), suspect) - self._usual) * len(misfit) / _MEMORY
        if weaker_power < _FAINTEST * self._usual:
            self.suspect_symbols = _MEMORY
            return NoLockReason.SIGNAL_FADED
        return None
