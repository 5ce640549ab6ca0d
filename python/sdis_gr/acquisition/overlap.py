"""Two bursts that overlap too briefly to be acquired together, though each was locked by itself."""

import math
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from sdis_gr.acquisition.edges import AFTER, RAISED, EdgeRuns, Ending, ended, entropy_of
from sdis_gr.acquisition.estimate.carrier import is_like
from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.modulation import MAX_SIGNALS
from sdis_gr.model.tracking import SAME_CLOCK, Lock

_LEAD = 24  # symbols of the earlier lock before its loss that the block should hold
_LONGEST_OVERLAP = 192  # symbols; longer ones are acquired, and a phase is not known so far ahead
_SHORTEST_OVERLAP = 8
_ARRIVAL = 8  # symbols by which a lock's last symbol precedes what spoilt it
_SEARCHED = 32  # or so many more, since a fast-tracking block looks that far ahead
_REACH = 12  # symbols on either side of each edge that are searched
_POWER_ERROR = 1.45  # between the power of both locks and that of one alone, if they are alike


def tuning_of_overlap(earlier: TunedLock, later: TunedLock) -> Tuning | None:
    """None unless they are near enough in time, frequency and rate."""
    gap = (later.position - earlier.position) / later.period
    if max(earlier.lock.row, later.lock.row) > 1 or not (
        0 < gap < _LONGEST_OVERLAP and is_like(replace(later.tuning, period=later.period), earlier)
    ):
        return None
    return replace(later.tuning, start=math.floor(earlier.position - _LEAD * later.period))


def find_overlap(block: SampleBlock, earlier: Lock, later: Lock) -> Ending | None:
    """`earlier` was lost, and `later` could be followed back no further, where their tracks refer to."""
    on, off, count = round(earlier.time) + _ARRIVAL, round(later.time), len(earlier.tracks)
    both = replace(later, tracks=earlier.tracks + later.tracks, noise=max(earlier.noise, later.noise)).at(0)
    if len(both.tracks) > MAX_SIGNALS or off <= on or block.end < off + 2 * _REACH:
        return None
    stop, leaving = min(off + AFTER, block.end), tuple(range(count))
    runs = EdgeRuns(block, both, 0, stop)

    def best_arrival(departure: float, first: int, last: int) -> float:
        gated_at = partial(_begun, ended(both, leaving, departure), count)
        return runs.exact_edge(gated_at, first - _REACH, last + _REACH, -entropy_of(later.tracks))

    arrival = best_arrival(off, on, min(on + _SEARCHED, off))
    gated_at, earliest = partial(ended, _begun(both, count, arrival), leaving), max(off - _SEARCHED, round(arrival))
    departure = runs.exact_edge(gated_at, earliest - _REACH, off + _REACH, entropy_of(earlier.tracks))
    # In a brief overlap, a departure that was a symbol off has pulled the arrival.
    arrival = best_arrival(departure, round(arrival), round(arrival))
    first, shared, second = np.split(runs.power(block.between(0, stop)), [round(arrival), round(departure)])
    if shared.size < _SHORTEST_OVERLAP:
        return None
    # On one clock, two signals can cancel so as to fit silence, or one signal that jumps.
    one_clock = any(abs(a.relation(b)[0]) < SAME_CLOCK for a, b in product(both.tracks[:count], both.tracks[count:]))
    if one_clock and _POWER_ERROR * shared.mean() < first.mean() + second.mean():
        return None
    both = ended(_begun(both, count, arrival), leaving, departure)
    if runs.misfit(both)[on - _ARRIVAL : off + _ARRIVAL].mean() > RAISED:
        return None
    return Ending(both, stop, explained=True)


def _begun(lock: Lock, first: int, time: float) -> Lock:
    """With the tracks from number `first` on coming on the air at that time."""
    return lock.having(
        replace(track, on=math.ceil((time - track.time) / track.period)) if number >= first else track
        for number, track in enumerate(lock.tracks)
    )
