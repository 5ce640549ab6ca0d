"""The block's sample rate, from the one that the user gives and the one that the radio tags.

They may differ since the radio rounded it, or since a resampler is between: that passes `rx_rate` on unchanged.
When the rate changes, the callback and the tag both tell of it, in either order.
"""

import math

_ROUNDING = 0.1  # how far a radio may be from the rate that it was asked for
_SAME_CHANGE = 1.0  # seconds of input within which a radio obeys


class SampleRate:
    def __init__(self, given: float) -> None:
        self.given = given  # scaled by any changes that only the radio has told of
        self._tagged: float | None = None
        self._resampling = 1.0  # the block's rate over the radio's
        self._tag_came_first = False
        self._asked_at: int | None = None  # where the user last gave a rate, if no new tag has followed
        self._overruled = False  # and whether that differed from the one before

    @property
    def by_radio(self) -> float:
        """Within rounding of `given`."""
        return self.given if self._tagged is None or self._overruled else self._tagged * self._resampling

    def give(self, rate: float, position: int) -> None:
        """The same rate again may mean that the radio and a resampler have changed together."""
        if not (self._tag_came_first and _is_near(rate, self.by_radio)):
            self._asked_at, self._overruled = position, self._overruled or rate != self.given
        self.given, self._tag_came_first = rate, False

    def tag(self, rate: float, position: int) -> None:
        if rate == self._tagged:
            return
        asked_at = self._asked_at
        if self._tagged is not None and not (asked_at is not None and self._obeys(rate, position - asked_at)):
            self.given *= rate / self._tagged
            self._tag_came_first = True
        if not _is_near(self.given, rate * self._resampling):
            self._resampling = self.given / rate
        self._tagged, self._asked_at, self._overruled = rate, None, False

    def _obeys(self, tagged: float, samples_later: int) -> bool:
        return _is_near(self.given, tagged * self._resampling) or samples_later < _SAME_CHANGE * self.given


def _is_near(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_ROUNDING)
