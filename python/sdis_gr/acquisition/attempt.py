"""What the receiver hands to acquisition."""

from collections.abc import Callable
from dataclasses import dataclass

from sdis_gr.acquisition.budget import Credit
from sdis_gr.acquisition.estimate.known import KnownSymbols
from sdis_gr.acquisition.tried import Tried
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.arrays import Samples
from sdis_gr.model.settings import Settings


@dataclass(frozen=True)
class Attempt:
    settings: Settings
    samples: Samples  # a lock is followed back through all of them
    start: int  # input position of the first sample
    since: int  # and of the first in which to look for one
    final: bool  # no later attempt will see these samples
    previous: TunedLock | None = None
    known: KnownSymbols | None = None
    tried: Tried = Tried()
    credit: Credit = Credit()
    should_stop: Callable[[], bool] = bool  # asked every few milliseconds; if so, the attempt raises `Abandoned`
    winner: TunedLock | None = None  # of the last attempt, if that waited for a better one
