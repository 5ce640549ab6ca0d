"""How a signal's frames have fared, for the report and the block's status."""

from dataclasses import dataclass
from typing import Any

from sdis_gr.model.records import Packets


@dataclass
class FrameCounts:
    link: str | None = None
    good_frames: int = 0
    corrected_frames: int = 0  # among the good ones
    failed_frames: int = 0

    def add(self, packets: Packets) -> None:
        self.link = packets.link
        self.good_frames += packets.good
        self.corrected_frames += packets.corrected
        self.failed_frames += packets.failed

    def fields(self) -> dict[str, Any]:
        return dict(vars(self)) if self.link else {}
