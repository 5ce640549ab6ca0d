"""The tags by which a radio source says when, how fast and where it sampled.

UHD sends `rx_time`, `rx_rate` and `rx_freq` together at the start and after an overflow or a retune.
Soapy does the same, with a time if the driver gives one. SoapyRTLSDR's is a count of samples, which in version 0.3.3
runs at double speed. So the time between tags is always counted from the samples, never from two tags.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pmt


@dataclass
class RadioTags:
    """Those on one sample. What is missing or malformed is None."""

    time: Fraction | None = None  # a float would lose whole samples of a time since 1970
    rate: float | None = None
    frequency: float | None = None


def read_radio_tags(tags: Iterable[Any]) -> dict[int, RadioTags]:
    """Group a stream's tags by the number of their sample, in order."""
    found: dict[int, RadioTags] = {}
    for tag in sorted(tags, key=lambda tag: tag.offset):
        key = str(tag.key)
        if key == "rx_time" and (time := _read_time(tag.value)) is not None:
            found.setdefault(tag.offset, RadioTags()).time = time
        elif key == "rx_rate" and (rate := _read_number(tag.value)) is not None and rate > 0:
            found.setdefault(tag.offset, RadioTags()).rate = rate
        elif key == "rx_freq" and (frequency := _read_number(tag.value)) is not None:
            found.setdefault(tag.offset, RadioTags()).frequency = frequency
    return found


def time_value(time: Fraction) -> Any:
    """A time in the form of `rx_time`: whole seconds and their fraction."""
    seconds, fraction = divmod(max(time, Fraction(0)), 1)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction)))


class RadioState:
    """What the tags have told so far. Positions count samples from the first one of the current receiver."""

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate = sample_rate
        self.frequency: float | None = None
        self._time: Fraction | None = None
        self._timed = 0  # the position that has that time

    def time_at(self, position: float) -> Fraction | None:
        if self._time is None:
            return None
        return self._time + Fraction(position - self._timed) / Fraction(self.sample_rate)

    def retune(self, tags: RadioTags) -> float:
        """By how many Hz the radio moved."""
        return 0.0 if tags.frequency is None or self.frequency is None else tags.frequency - self.frequency

    def is_break(self, tags: RadioTags, position: int) -> bool:
        """Sources tag a break; but a metadata file repeats its tags in every segment, which the time shows."""
        expected = self.time_at(position)
        on_time = expected is not None and tags.time is not None and abs(tags.time - expected) * self.sample_rate < 0.5
        return position > 0 and (not on_time or self.retune(tags) != 0)

    def update(self, tags: RadioTags, position: int) -> None:
        if tags.frequency is not None:
            self.frequency = tags.frequency
        if tags.time is not None:
            self._time, self._timed = tags.time, position

    def restart(self, position: int, sample_rate: float) -> None:
        """Count from `position` on, at this rate."""
        self._time, self._timed = self.time_at(position), 0
        self.sample_rate = sample_rate


def _read_number(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    number = pmt.to_double(value) if pmt.is_real(value) or pmt.is_integer(value) else math.nan
    return number if math.isfinite(number) else None


def _read_time(value: Any) -> Fraction | None:
    if not pmt.is_tuple(value) or pmt.length(value) != 2:
        return None
    seconds, fraction = (_read_number(pmt.tuple_ref(value, part)) for part in range(2))
    if seconds is None or fraction is None or abs(seconds) + abs(fraction) > 2**53:
        return None
    return Fraction(seconds) + Fraction(fraction)
