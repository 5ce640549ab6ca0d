"""What a search may cost. The work is counted in trials, not timed, so that the output depends on the samples alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from sdis_gr.acquisition.survey import Emission
from sdis_gr.dsp.spectrum import Band

# A trial is about 1.5 ms of one core: see `sample_block.trials_of`.
_TRIALS_A_SECOND = 400  # of input, so that a search which goes on takes 0.6 of real time
_MOST_SAVED = 4000
SAVED_AT_A_LOSS = 500
SAVED_AT_THE_END = 1500  # of the input, for a last look
_TRIALS_AN_ATTEMPT = 400
_TRIALS_A_SYMBOL = 0.06  # more for a longer emission, which shows fainter lines
_FEWEST_TRIALS = 100  # enough for one signal or an ordinary pair, whatever has been spent
_OVERDRAFT = 100  # for the second looks at a fit that was found with the last of it
_ALIKE = 2.0  # in power, contrast, width and length, which a short burst shows only roughly
_MOST_BANDS = 12


class Abandoned(Exception):
    """Nobody waits for this search any longer."""


class Budget:
    """Of the search of one emission."""

    def __init__(self, trials: float = float("inf"), should_stop: Callable[[], bool] = bool) -> None:
        self.spent = 0.0
        self._trials, self._should_stop = trials, should_stop

    @property
    def is_spent(self) -> bool:
        return self.spent >= self._trials

    @property
    def is_overdrawn(self) -> bool:
        return self.spent >= self._trials + _OVERDRAFT

    def spend(self, trials: float) -> None:
        if self._should_stop():
            raise Abandoned
        self.spent += trials


@dataclass(frozen=True)
class Credit:
    """Failed searches spend it, and the input's time earns it back. Without it, bursts like theirs are passed over."""

    full_at: float = 0.0  # the second of input at which it will be
    bands: tuple[Band, ...] = ()  # the strongest of each burst that failed, with its power in the input's units
    longest: int = 0  # samples of those bursts

    @classmethod
    def of(cls, trials: float, second: float) -> Credit:
        return cls(second + (_MOST_SAVED - trials) / _TRIALS_A_SECOND)

    def at_least(self, trials: float, second: float) -> Credit:
        return replace(self, full_at=min(self.full_at, self.of(trials, second).full_at))

    def trials(self, second: float) -> float:
        return _MOST_SAVED - max(self.full_at - second, 0) * _TRIALS_A_SECOND

    def allowance(self, second: float, symbols: float, ended: bool) -> float:
        """An emission that has ended gets the trials of the next attempt too, since there will be none."""
        wanted = (_TRIALS_AN_ATTEMPT + _TRIALS_A_SYMBOL * symbols) * (2 if ended else 1)
        return max(min(self.trials(second), wanted), _FEWEST_TRIALS)

    def seconds_until_able(self, second: float) -> float:
        """To pay for an attempt in full."""
        return max(_TRIALS_AN_ATTEMPT - self.trials(second), 0) / _TRIALS_A_SECOND

    def charged(self, trials: float, second: float) -> Credit:
        return replace(self, full_at=max(self.full_at, second) + trials / _TRIALS_A_SECOND)

    def passes_over(self, emission: Emission, power: float, second: float, sample_rate: float) -> bool:
        """`power` is the unit of the emission's."""
        pays_its_way = emission.length / sample_rate * _TRIALS_A_SECOND > _FEWEST_TRIALS
        if self.trials(second) > 0 or not emission.bands or pays_its_way or emission.length >= _ALIKE * self.longest:
            return False
        return any(_are_alike(_strongest(emission, power), each) for each in self.bands)

    def noting(self, burst: Emission, power: float) -> Credit:
        band = _strongest(burst, power)
        bands = (*(each for each in self.bands if not _are_alike(band, each)), band)[-_MOST_BANDS:]
        return replace(self, bands=bands, longest=max(self.longest, burst.length))


def _are_alike(first: Band, second: Band) -> bool:
    pairs = (first.width, second.width), (first.power, second.power), (first.contrast, second.contrast)
    return first.distance(second.centre) < 1 and all(max(pair) <= _ALIKE * min(pair) for pair in pairs)


def _strongest(emission: Emission, power: float) -> Band:
    band = max(emission.bands, key=lambda each: each.power)
    return replace(band, power=band.power * power)
