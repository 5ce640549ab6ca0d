"""What else is in a carrier's band, and cannot be demodulated."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Interferer:
    """In the units of `model.tracking`."""

    frequency: float
    bandwidth: float
    power: float
    has_constant_envelope: bool
    spectrum: tuple[tuple[float, float], ...]  # bandwidths from its frequency, and its density there over the noise's

    def covers(self, frequency: float) -> bool:
        return abs(frequency - self.frequency) < self.bandwidth
