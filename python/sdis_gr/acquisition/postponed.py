"""A lock that was held back in the hope of a better one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Postponed:
    """More samples can also spoil a search, as when the carrier steps or sweeps through them."""

    since: int  # input positions of the samples that gave it
    stop: int
    signals: int
    merit: float  # see `Candidate`
