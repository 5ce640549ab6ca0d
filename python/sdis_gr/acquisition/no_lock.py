"""What an attempt that failed tells the user and the schedule."""

from dataclasses import dataclass
from enum import Enum, auto

from sdis_gr.acquisition.budget import Credit
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.spectrum import Band
from sdis_gr.model.reasons import NoLockReason

# The reasons of attempts that got least far, in that order.
_SHALLOW = (
    NoLockReason.TOO_SHORT,
    NoLockReason.NO_CARRIER,
    NoLockReason.TONE,
    NoLockReason.WRONG_OFFSET,
    NoLockReason.NO_CLOCK,
    NoLockReason.REPEATS,
    NoLockReason.NOT_PSK,
    NoLockReason.UNKNOWN_POINTS,
)


class Outlook(Enum):
    GOOD = auto()  # there is a lock, and more samples may give a better one
    OPEN = auto()
    POOR = auto()  # the carrier is known to be something else
    UNCHANGED = auto()  # it is the one that was tried before, and was left to rest


@dataclass(frozen=True)
class NoLock:
    reason: NoLockReason
    figures: tuple[object, ...] = ()  # for the reason's text
    period: float | None = None  # of the carrier's symbols, in input samples, as far as it is known
    outlook: Outlook = Outlook.OPEN
    done_until: int = 0  # input position before which no later attempt need look
    bands: tuple[Band, ...] = ()  # of the emission that is still on the air
    continued: bool = False  # whether that is the one that was tried before, without a break
    credit: Credit | None = None  # as the attempt left it
    winner: TunedLock | None = None  # the lock that it waits to better

    @property
    def message(self) -> str:
        return self.reason.value.format(*self.figures)

    @property
    def depth(self) -> int:
        """Of several failures, the user hears of the one that got furthest."""
        return _SHALLOW.index(self.reason) if self.reason in _SHALLOW else len(_SHALLOW)
