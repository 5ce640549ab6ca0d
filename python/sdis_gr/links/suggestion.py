"""Which link a signal is, for a user who named none."""

from collections.abc import Sequence

import numpy as np

from sdis_gr.links import _kernel
from sdis_gr.links.deframer import Deframer
from sdis_gr.links.table import LINKS
from sdis_gr.model.arrays import Bits, Reals
from sdis_gr.model.code import Code
from sdis_gr.model.node_sync import NodeSync, node_syncs, recognise
from sdis_gr.model.records import Data, Packets, Symbols

_SOFT_SCALE = 48  # the mean soft bit, of 127


def fitting_link(run: Symbols, code: Code | None) -> str | None:
    """The first that gives a good frame. `code` is one that the bits obey, whether or not they were decoded."""
    checks = run.checks or (code and recognise(run.soft, (code,), run.modulation))
    syncs = node_syncs(checks, run.modulation) if checks else []
    readings: Sequence[Symbols | Data] = [Data(0, 0, 0, 0, _viterbi(sync, run.soft)) for sync in syncs] or [run]
    for reading in readings:
        deframer = Deframer(list(LINKS.values()), None)
        for record in deframer.push(reading) + deframer.end():
            if isinstance(record, Packets):
                return record.link
    return None


def _viterbi(sync: NodeSync, llrs: Reals) -> Bits:
    soft = sync.depuncture(llrs)[:, ::-1] * (_SOFT_SCALE / (np.abs(llrs).mean() + 1e-9))
    return np.unpackbits(_kernel.viterbi(np.clip(soft + 128, 0, 255).astype(np.uint8).ravel()))
