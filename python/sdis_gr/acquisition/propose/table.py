"""The moves, in the order in which they are tried: the cheapest and likeliest first."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from sdis_gr.acquisition.fit import Model
from sdis_gr.acquisition.propose import additions, changes, rates, starts


class Need(IntEnum):
    """A move is made only while the search has at least its need."""

    CHEAPER_FIT = 0  # the best fit leaves only the noise
    BETTER_FIT = 1  # it makes no errors, so its residual shows all that it lacks
    ANY_FIT = 2


@dataclass(frozen=True)
class Move:
    propose: Callable[[Any], Iterable[Model]]
    need: Need

    @property
    def name(self) -> str:
        return self.propose.__name__

    @property
    def starts(self) -> bool:
        """Whether it takes a `View`, and not a `Fit`."""
        return self.propose.__module__ == starts.__name__


MOVES = [
    Move(starts.last_winner, Need.BETTER_FIT),
    Move(starts.last_lock, Need.BETTER_FIT),
    Move(starts.known_signal, Need.CHEAPER_FIT),
    Move(starts.nearby_lines, Need.BETTER_FIT),
    Move(starts.one_signal, Need.BETTER_FIT),
    Move(changes.fewer_points, Need.CHEAPER_FIT),
    Move(rates.lower_rate, Need.CHEAPER_FIT),
    Move(rates.rate_of_bytes, Need.CHEAPER_FIT),
    Move(changes.as_known, Need.CHEAPER_FIT),
    Move(changes.decode, Need.CHEAPER_FIT),
    Move(starts.coded_lines, Need.ANY_FIT),
    Move(changes.take_alias, Need.CHEAPER_FIT),
    Move(additions.add_tones, Need.CHEAPER_FIT),
    Move(changes.learn_pulses, Need.BETTER_FIT),
    Move(rates.add_at_another_rate, Need.CHEAPER_FIT),
    Move(starts.all_lines, Need.ANY_FIT),
    Move(additions.add_by_line, Need.BETTER_FIT),
    Move(changes.drop_signal, Need.CHEAPER_FIT),
    Move(changes.merge_two, Need.CHEAPER_FIT),
    Move(changes.split_one, Need.CHEAPER_FIT),
    Move(changes.own_lines, Need.CHEAPER_FIT),
    Move(changes.other_tracking, Need.CHEAPER_FIT),
    Move(additions.add_by_clock, Need.BETTER_FIT),
    Move(additions.cancel_interferers, Need.BETTER_FIT),
    Move(starts.two_clocks, Need.ANY_FIT),
    Move(starts.beside_last_lock, Need.ANY_FIT),
    Move(starts.like_pair, Need.ANY_FIT),
    Move(starts.beside_a_line, Need.ANY_FIT),
    Move(starts.beside_two_lines, Need.ANY_FIT),
    Move(starts.sixteen_beside_line, Need.ANY_FIT),
    Move(starts.sixteen_point_pair, Need.ANY_FIT),
]
