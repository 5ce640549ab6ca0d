"""What an alternative gives."""

from typing import NamedTuple

from sdis_gr.acquisition.fit import Fit
from sdis_gr.model.tracking import Track


class Saving(NamedTuple):
    nats: float
    signals: tuple[int, ...]  # of the fit, whose place it takes


def free_signals(fit: Fit) -> list[tuple[int, Track]]:
    """Known bits or a code prove a signal, so only the others have alternatives."""
    return [(number, track) for number, track in enumerate(fit.lock.tracks) if track.is_free]
