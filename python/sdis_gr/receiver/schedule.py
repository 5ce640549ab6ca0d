"""When to try for a lock, and on which samples.

Attempts come at growing intervals, so that an easy signal is locked soon, a hard one gets a long look, and a
hopeless one costs a bounded amount of work for each sample.
"""

from sdis_gr.acquisition.carrier import LONGEST_STRETCH
from sdis_gr.acquisition.no_lock import NoLock, Outlook

_FIRST_SYMBOLS = 2400
_FIRST_SAMPLES = 8192  # while the symbol period is unknown
_GROWTH = {Outlook.GOOD: 1.45, Outlook.OPEN: 1.8, Outlook.POOR: 3}
_LONGEST_WITHOUT_CARRIER = 1 << 19  # samples
_MOST_SAMPLES = 1 << 22  # kept for one attempt
_BRIEF_LOCK = 200  # symbols
_MOST_DOUBLINGS = 4
LEAD_IN = 128  # symbols before a loss that are kept, for the next lock to find where its signals begin


class Schedule:
    def __init__(self, period: float | None) -> None:
        self.period = period  # input samples a symbol, as far as it is known
        self._brief_locks = 0
        self.restart(0)

    def restart(self, position: int) -> None:
        """Search from `position` on."""
        self._since, self._refusals = position, 0
        self.oldest = position  # a lock may be followed back this far
        first = (_FIRST_SYMBOLS << self._brief_locks) * self.period if self.period else _FIRST_SAMPLES
        self.due = position + min(round(first), self._longest)

    def resume(self, position: int, period: float, lock_start: int) -> None:
        """Search again after a lock. One that keeps failing must neither stall the stream nor be tried as often."""
        self.period = period
        brief = position - lock_start < _BRIEF_LOCK * period
        earliest = lock_start + round((16 << self._brief_locks) * period)
        self.restart(max(position, earliest))
        self.oldest = max(position - round(LEAD_IN * period), earliest)
        self._brief_locks = min(self._brief_locks + 1, _MOST_DOUBLINGS) if brief else 0

    def revisit(self, start: int, since: int, end: int) -> None:
        """Make one attempt on samples that have passed."""
        self.oldest, self._since, self.due = start, since, end

    def postpone(self, failure: NoLock, attempted: int) -> None:
        """The attempt on the samples before `attempted` has failed."""
        self.period = failure.period or self.period
        self._since = max(self._since, failure.settled)
        searched, growth = attempted - self._since, _GROWTH[failure.outlook]
        if searched < self._longest or (failure.outlook is Outlook.GOOD and searched < _MOST_SAMPLES / growth):
            first = _FIRST_SYMBOLS * self.period if self.period else _FIRST_SAMPLES
            self.due = self._since + min(round(max(growth * searched + 1024, first)), _MOST_SAMPLES)
            self.oldest = max(self.oldest, self._since - _LONGEST_WITHOUT_CARRIER)
            return
        # A carrier that will not lock is costly to try. Waiting loses nothing, as a lock is followed back.
        self._refusals = min(self._refusals + 1, _MOST_DOUBLINGS) if failure.period else 0
        # A faint carrier that began late in those samples may have gone unseen.
        self.oldest = max(self.oldest, attempted - _LONGEST_WITHOUT_CARRIER)
        self._since = max(self.oldest, attempted - self._longest // 16)
        self.due = attempted + min(self._longest << max(self._refusals - 1, 0), _MOST_SAMPLES * 3 // 4)

    def span(self, end: int) -> tuple[int, int, int]:
        """For an attempt that ends at `end`: how far a lock may be followed back, where to look from, and `end`."""
        since = min(max(self._since, end - _MOST_SAMPLES), end)
        return min(self.oldest, since), since, end

    @property
    def _longest(self) -> int:
        return min(round(LONGEST_STRETCH * self.period), _MOST_SAMPLES) if self.period else _LONGEST_WITHOUT_CARRIER
