"""Each of the detectors' inner loops on the same signals, from baseband and the true channel to soft bits."""

import math
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
from measuring import ES_N0_DB, Run, blocks_of, fastest, final_ber, two_signals

from sdis_gr.acquisition.sample_block import ALWAYS
from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.detection.whitened import WhitenedDemodulator
from sdis_gr.dvbs2._kernel import BLOCK_TIME
from sdis_gr.dvbs2.baseband import Baseband, Pulses, mixed
from sdis_gr.dvbs2.detector import Overlaps, detect
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track
from sdis_gr.simulation import simulate

_SYMBOLS = 400_000
_OFF_NOMINAL = 0.98  # a tuning's period, at which the channel no longer repeats


def _search(lock: Lock, baseband: Samples, short_cut: bool = True, fast_rows: int = 0) -> list[Bits]:
    demodulator = WhitenedDemodulator(lock, fast_rows=fast_rows)
    if not short_cut:
        demodulator.push_known(0, np.full(_SYMBOLS, UNKNOWN, np.uint8))  # which tells nothing
    parts = [demodulator.push(block).signals for block in blocks_of(baseband)]
    return [np.concatenate([each.bits for each in own]) for own in zip(*parts, strict=True)]


def _bcjr(lock: Lock, baseband: Samples) -> list[Bits]:
    """One pass without priors. It tracks nothing, and so has less to do than the others."""
    pulses = [Pulses(track.time, track.period, track.frequency, lock.rolloff) for track in lock.tracks]
    runs = [_run_of(track, own, Baseband(baseband, 0)) for track, own in zip(lock.tracks, pulses, strict=True)]
    overlaps = Overlaps.of(pulses, [track.energy / lock.noise for track in lock.tracks])
    detect([[run] for run in runs], overlaps, 1, [SAMPLES_PER_SYMBOL * lock.noise] * (_SYMBOLS // BLOCK_TIME + 1), 0)
    return [(run.extrinsic > 0).view(np.uint8) for run in runs]


def _run_of(track: Track, pulses: Pulses, baseband: Baseband) -> SimpleNamespace:
    kind, gain = track.modulation, track.gain * math.sqrt(SAMPLES_PER_SYMBOL) * np.exp(1j * track.phase)
    run = SimpleNamespace(start=track.time, period=track.period, first=0, stop=_SYMBOLS, width=kind.width)
    run.matched = mixed(baseband.matched(pulses, _SYMBOLS), pulses.cycles)
    run.gains, run.known = mixed(np.full(_SYMBOLS, gain, np.complex64), pulses.cycles), np.zeros(_SYMBOLS, np.uint8)
    run.points = kind.constellation[np.argsort(kind.labels)].astype(np.complex64)
    run.priors, run.extrinsic = np.zeros((2, _SYMBOLS * kind.width), np.float32)
    run.estimates = run.means = np.empty(_SYMBOLS, np.complex64)
    run.precisions = run.energies = np.empty(_SYMBOLS, np.float32)
    return run


def _timed(detector: Callable[[], list[Bits]]) -> Run:
    start = time.process_time()
    streams = detector()
    return Run(time.process_time() - start, _SYMBOLS, streams)


def loops(args: Namespace) -> bool:
    for modulation, es_n0_db in ES_N0_DB.items():
        print(f"Two of {modulation.value} at {es_n0_db} dB: CPU time over that of the first row, and BER")
        mixture = simulate(two_signals(modulation), _SYMBOLS)
        true = TunedLock.of_channel(mixture.scenario.channel, mixture.scenario.sample_rate)
        off = true.under(replace(true.tuning, period=true.tuning.period * _OFF_NOMINAL))
        usual, varying = ((x.lock, x.tuning.baseband(mixture.samples, x.lock.rolloff)) for x in (true, off))
        detectors = {
            "M-algorithm, tabulated ISI": partial(_search, *usual, short_cut=False),
            "with the lone path's short cut": partial(_search, *usual),
            "M-algorithm, a line for each symbol": partial(_search, *varying),
            "with the carrier search": partial(_search, *usual, fast_rows=ALWAYS),
            "BCJR": partial(_bcjr, *usual),
        }
        runs = fastest({name: partial(_timed, each) for name, each in detectors.items()}, args.repeats)
        first = next(iter(runs.values()))
        for name, run in runs.items():
            print(f"  {name:38} {run.seconds / first.seconds:6.2f} {final_ber(run.streams, mixture.truths):8.1e}")
    return True  # nothing is promised
