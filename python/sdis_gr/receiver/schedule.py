"""When to try for a lock, and on which samples.

A carrier is tried at growing intervals, so that an easy signal is locked soon, a hard one gets a long look, and a
hopeless one costs a small share of real time. In between, attempts only survey the samples for anything new.
"""

from dataclasses import replace

from sdis_gr.acquisition.budget import SAVED_AT_A_LOSS, SAVED_AT_THE_END, Credit
from sdis_gr.acquisition.estimate.carrier import LONGEST_BLOCK
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.tried import Tried
from sdis_gr.acquisition.view import JUDGING
from sdis_gr.detection.tuned_lock import TunedLock

_FIRST_SYMBOLS = 2400
_FIRST_SAMPLES = 8192  # while the symbol period is unknown
_GROWTH = {Outlook.GOOD: 1.8, Outlook.OPEN: 1.8, Outlook.POOR: 3}
_LONGEST_WITHOUT_CARRIER = 1 << 19  # samples
_MOST_SAMPLES = 1 << 22  # kept for one attempt
_SURVEY_SECONDS = 0.5
_MOST_SURVEYS = 8  # of one sample, which bounds their cost where a carrier is narrow
_REST_SECONDS = (2, 8)  # first and longest, or as long as it takes to pay for the attempts: see `Credit`
_SHARE_IF_GIVEN_UP = 1 / 8  # of the longest look: 4,096 symbols, beyond which no test of a rival learns more
_BRIEF_LOCK = 200  # symbols
_MOST_DOUBLINGS = 4
LEAD_IN = 128  # symbols before a loss that are kept, for the next lock to find where its signals begin


class Schedule:
    def __init__(self, period: float | None, sample_rate: float) -> None:
        self.period = period  # input samples a symbol, as far as it is known
        self._sample_rate = sample_rate
        self._brief_locks = 0
        self.restart(0)

    def restart(self, position: int) -> None:
        """Search from `position` on."""
        self._since = self._began = position  # of the samples to look at, and of the carrier in them
        self._tried, self._refusals = Tried(), 0
        self.credit = Credit()
        self.winner: TunedLock | None = None  # see `Attempt`
        self.oldest = position  # a lock may be followed back this far
        first = (_FIRST_SYMBOLS << self._brief_locks) * self.period if self.period else _FIRST_SAMPLES
        self.due = self._retry = position + min(round(first), self._longest)

    def resume(self, position: int, period: float, lock_start: int) -> None:
        """Search again after a lock. One that keeps failing must neither stall the stream nor be tried as often."""
        self.period = period
        brief = position - lock_start < _BRIEF_LOCK * period
        earliest = lock_start + round((16 << self._brief_locks) * period)
        self.restart(max(position, earliest))
        self.credit = Credit.of(SAVED_AT_A_LOSS, position / self._sample_rate)
        self.oldest = max(position - round(LEAD_IN * period), earliest)
        self._brief_locks = min(self._brief_locks + 1, _MOST_DOUBLINGS) if brief else 0

    def revisit(self, start: int, since: int, end: int, period: float) -> None:
        """Make one attempt on samples that have passed. The lock that follows them has that period."""
        if self.credit.seconds_until_able(end / self._sample_rate):
            # It may give the rate of a burst that collided with it, so the last symbols are not passed over.
            since, self.credit = (
                max(since, end - round(JUDGING * period)),
                Credit.of(SAVED_AT_A_LOSS, end / self._sample_rate),
            )
        self.oldest, self._since, self.due, self.winner = start, since, end, None

    def end(self, position: int) -> None:
        """The input ends there."""
        self.credit = self.credit.at_least(SAVED_AT_THE_END, position / self._sample_rate)

    def defer(self, position: int) -> None:
        """Leave out the attempts before `position`, as far as one attempt can still take all their samples."""
        self.due = max(self.due, min(position, self.oldest + _MOST_SAMPLES * 3 // 4))

    def postpone(self, failure: NoLock, attempted: int) -> None:
        """The attempt on the samples before `attempted` has failed."""
        self.period = failure.period or self.period
        self.credit, self.winner = failure.credit or self.credit, failure.winner or self.winner
        self._since = max(self._since, failure.done_until)
        if not failure.continued:
            self._began, self._refusals = self._since, 0
            self._tried = Tried(refused=self._tried.refused if failure.bands else ())
        self._tried = self._tried.adding(failure.bands)
        if failure.continued and failure.outlook is Outlook.POOR:
            self._tried = replace(self._tried, given_up=True, refused=self._tried.bands)
        if failure.outlook is not Outlook.UNCHANGED:
            self._plan_retry(failure, attempted)
        if self._refusals or attempted - self._since >= self._reach(failure):
            # A faint carrier that began late in those samples may have gone unseen.
            self.oldest = max(self.oldest, attempted - _LONGEST_WITHOUT_CARRIER)
            self._since = max(self.oldest, attempted - self._longest // 16)
        self.oldest = max(self.oldest, self._since - _LONGEST_WITHOUT_CARRIER)
        soon = min(max(_SURVEY_SECONDS * self._sample_rate, _FIRST_SAMPLES), _LONGEST_WITHOUT_CARRIER)
        self.due = attempted + round(max(soon, (attempted - self._since) / _MOST_SURVEYS))
        passing_over = self.credit.bands and self.credit.trials(attempted / self._sample_rate) <= 0
        if failure.outlook is Outlook.GOOD or not passing_over:
            self.due = max(min(self._retry, self.due), attempted + 1)

    def span(self, end: int) -> tuple[int, int, int]:
        """For an attempt that ends at `end`: how far a lock may be followed back, where to look from, and `end`."""
        since = min(max(self._since, end - _MOST_SAMPLES), end)
        if self._refusals and end >= self._retry:
            since = min(since, max(end - self._longest, self.oldest))
        return min(self.oldest, since), since, end

    def tried(self, end: int, final: bool) -> Tried:
        """What an attempt that ends at `end` may leave alone. A carrier's second long look may be the `final` one."""
        return replace(self._tried, given_up=self._tried.given_up or self._refusals > final, resting=end < self._retry)

    def _plan_retry(self, failure: NoLock, attempted: int) -> None:
        searched = attempted - self._began
        if failure.outlook is Outlook.GOOD:
            searched, self._refusals = attempted - self._since, 0
        reach = self._reach(failure) * (_SHARE_IF_GIVEN_UP if self._tried.given_up else 1)
        able = attempted + round(self.credit.seconds_until_able(attempted / self._sample_rate) * self._sample_rate)
        if searched < reach and not self._refusals:
            first = _FIRST_SYMBOLS * self.period if self.period else _FIRST_SAMPLES
            wanted = max(_GROWTH[failure.outlook] * searched + 1024, first)
            self._retry = max(attempted - searched + min(round(wanted), _MOST_SAMPLES), able)
            return
        rest = self._longest
        if failure.bands:
            self._refusals += 1
            self._tried = replace(self._tried, refused=self._tried.bands)
            # Unless it is known to be something else, a carrier gets a second long look at once.
            if doublings := min(self._refusals - (failure.outlook is Outlook.OPEN), _MOST_DOUBLINGS):
                seconds = min(_REST_SECONDS[0] << (doublings - 1), _REST_SECONDS[1])
                rest = max(min(rest << (doublings - 1), _MOST_SAMPLES), round(seconds * self._sample_rate))
        self._retry = max(attempted + rest, able)

    def _reach(self, failure: NoLock) -> float:
        """The most samples that are worth looking at together."""
        return _MOST_SAMPLES / _GROWTH[Outlook.GOOD] if failure.outlook is Outlook.GOOD else self._longest

    @property
    def _longest(self) -> int:
        return min(round(LONGEST_BLOCK * self.period), _MOST_SAMPLES) if self.period else _LONGEST_WITHOUT_CARRIER
