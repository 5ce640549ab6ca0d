"""A lock that was held back in the hope of a better one."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Postponed:
    """More samples can also spoil a search, as when the carrier steps or sweeps through them."""

    since: int  # input positions of the samples that gave it
    stop: int
    signals: int
    merit: float  # see `Candidate`

    def beats(self, later: Postponed, began: int, margin: float) -> bool:
        """`began` is where the later one's emission did."""
        return began < self.stop and self.signals >= later.signals and self.merit > later.merit + margin
