"""Where a code lies in each signal's bits.

Decisions without the code are poor at the levels that it is meant for. But a few thousand soft bits still lean towards
the true parity checks, and once one signal is decoded, the others' are far better.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.model.arrays import Reals
from sdis_gr.model.code import Code
from sdis_gr.model.node_sync import rank
from sdis_gr.model.tracking import Lock

CodesFor = Callable[[Lock, int], tuple[Code, ...]]  # see `Settings.codes_for`

_REACH = 8192  # rows. Two QPSK signals at an Es/N0 of 8 dB show 4 deviations in half as many
_FIRST_REACH = 1024  # which do where the signals could be separated without their code
_LIKELY = 4.0  # deviations, which one of a hundred hypotheses reaches by chance once in 300 tries
_WORTH_A_TRIAL = 2.5  # and one of two dozen once in seven
OPENING_REACH = 768  # rows, for signals that begin up to half as many after their lock
_RUN_IN = 192  # rows: a search took up to 111 to find the true path, for two QPSK signals at 8 dB
_SUREST_OPENING = 3.0  # nats a bit, so that the search can still overrule a wrong one


def with_codes(block: SampleBlock, lock: Lock, start: int, fast_rows: int | None, codes_for: CodesFor) -> Lock | None:
    """The lock at `start`, with the checks that its signals seem to obey, if any more do. A trial must tell."""
    lock = before = lock.at(start + 1e-6)
    reach = _FIRST_REACH
    while uncoded := [n for n, track in enumerate(lock.tracks) if not track.checks and codes_for(lock, n)]:
        stop = min(start + reach * lock.row, block.end)
        signals = block.run(lock, start, stop, fast_rows).signals
        found = {n: rank(signals[n].soft, codes_for(lock, n), lock.tracks[n].modulation)[0] for n in uncoded}
        clearest = max(uncoded, key=lambda n: found[n][0])
        level, checks = found[clearest]
        if level < _LIKELY and reach < _REACH and stop < block.end:
            reach = _REACH
        elif level < (_WORTH_A_TRIAL if lock is before else _LIKELY):
            break
        else:
            lock = lock.having(replace(x, checks=checks) if n == clearest else x for n, x in enumerate(lock.tracks))
            reach = _FIRST_REACH
    return None if lock is before else lock


def opening_priors(block: SampleBlock, lock: Lock) -> list[Reals]:
    """LLRs of each signal's first bits, from a run that comes to them backwards.

    A search has too few paths to start in every state of a code, so its own first decisions are poor.
    """
    end = block.end
    back = block.run(lock, 0, end, 0).lock.mirrored(end).at(1e-6)
    priors = []
    for track, later, decided in zip(lock.tracks, back.tracks, block.mirror.run(back, 0, end, 0).signals, strict=True):
        kind = track.modulation
        symbols = round((end - later.time - track.time) / track.period)
        bits = np.arange(max(symbols - round(_RUN_IN * lock.row / track.period), 0) * kind.width)
        # See `ParityChecks.mirrored`.
        places = (symbols + 1) * kind.width - 1 - kind.is_offset - bits
        llrs = np.append(decided.soft, 0).take(places, mode="clip") * np.where(bits % 2 & kind.is_offset, -1, 1)
        priors.append(np.clip(llrs * bool(track.checks), -_SUREST_OPENING, _SUREST_OPENING).astype(np.float32))
    return priors
