"""How the receiver behaves on a stream: growth with length, delay and searching."""

import time
from argparse import Namespace
from functools import partial

import numpy as np
from measuring import (
    LEAD_IN,
    Run,
    blocks_of,
    fastest,
    in_new_process,
    peak_megabytes,
    run_locked,
    settings_for,
    two_signals,
    verdict,
)

from sdis_gr.framing.parsing import parse_framing
from sdis_gr.links.chain import Chains
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Symbols
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.recordings.recording import BLOCK_SAMPLES
from sdis_gr.simulation import Mixture, MixtureSource, simulate
from sdis_gr.simulation.decoys import decoy

QPSK = Modulation.QPSK
MOST_TIME_GROWTH = 11
MOST_MEMORY_GROWTH = 1.05
MOST_MEGABYTES = 300
LONGEST_DELAY = 20_000  # symbols
_SHORT_STREAM = 1 << 21  # samples
_TIMED_SAMPLES = 1 << 23
_SMALL_PUSH = 32  # samples


def length(args: Namespace) -> bool:
    print("Ten times the input, each in a new process (QPSK, from the first sample on)")
    sizes = _SHORT_STREAM, 10 * _SHORT_STREAM
    runs = np.array([[in_new_process(_stream, size) for size in sizes] for _ in range(min(args.repeats, 2))])
    seconds, megabytes = runs[..., 0].min(axis=0), runs[..., 1].max(axis=0)
    for size, spent, peak in zip(sizes, seconds, megabytes, strict=True):
        print(f"  {size:11,} samples: {spent:5.2f} CPU s, peak {peak:.0f} MB resident")
    slower, larger = seconds[1] / seconds[0], megabytes[1] / megabytes[0]
    in_time = verdict(f"{slower:.1f} times the time, at most {MOST_TIME_GROWTH}", slower <= MOST_TIME_GROWTH)
    flat = larger <= MOST_MEMORY_GROWTH and megabytes.max() < MOST_MEGABYTES
    return verdict(f"{larger:.2f} times the memory, no more and under {MOST_MEGABYTES} MB", flat) and in_time


def _stream(samples: int) -> tuple[float, float]:
    """The receiver's CPU seconds, and the process's peak memory in MB."""
    source = MixtureSource(two_signals(QPSK))
    receiver, seconds = Receiver(settings_for(source.scenario)), 0.0
    while source.position < samples:
        block, start = source.read(BLOCK_SAMPLES), time.process_time()
        receiver.push(block)
        seconds += time.process_time() - start
    if not receiver.locked:
        raise SystemExit(f"the stream ended without a lock: {receiver.reason}")
    return seconds, peak_megabytes()


def delay(_: Namespace) -> bool:
    print(f"Worst delay from input to output once locked, in symbols, by pushes of {_SMALL_PUSH} samples")
    variants = {"": {}, " with a sync word": {"framing": parse_framing("0x1ACFFC1D", False)}}
    delays = []
    for modulation in (QPSK, Modulation.PSK8):
        mixture = simulate(two_signals(modulation), LEAD_IN + 5 * LONGEST_DELAY)
        for name, changes in variants.items():
            delays.append(_worst_delay(mixture, settings_for(mixture.scenario, **changes)))
            print(f"  {modulation.value + name:22} {delays[-1]:7,.0f}")
    return verdict(f"under {LONGEST_DELAY:,}", max(delays) < LONGEST_DELAY)


def _worst_delay(mixture: Mixture, settings: Settings) -> float:
    """The greatest age that a symbol reaches before it is given out."""
    receiver, chains, period = Receiver(settings), Chains(settings), mixture.scenario.samples_per_symbol
    awaited = [0.0] * len(mixture.truths)  # the position of each signal's next symbol
    worst = 0.0
    for block in blocks_of(mixture.samples, _SMALL_PUSH):
        records = chains.push(receiver.push(block))
        if receiver.position > LEAD_IN * period:
            worst = max(worst, receiver.position - min(awaited))
        for record in records:
            if isinstance(record, Symbols):
                awaited[record.signal] = record.start + record.estimates.size * record.period
    return worst / period


def search(args: Namespace) -> bool:
    print("Searching on noise against the locked receiver (QPSK), in CPU ns a sample")
    print("  samples a symbol  locked  searching, told (ratio)  searching, blind (ratio)")
    noise = decoy("noise", _TIMED_SAMPLES, 0)
    ratios = []
    for period in (2, 4, 16):
        scenario, symbols = two_signals(QPSK, period), _TIMED_SAMPLES // period
        jobs = {
            "locked": partial(run_locked, simulate(scenario, LEAD_IN + symbols), symbols),
            "told": partial(_run_searching, noise, settings_for(scenario)),
            "blind": partial(_run_searching, noise, Settings(scenario.sample_rate, threads=1)),
        }
        locked, told, blind = (1e9 * run.seconds / _TIMED_SAMPLES for run in fastest(jobs, args.repeats).values())
        print(f"  {period:16} {locked:7.1f} {told:17.1f} ({told / locked:4.2f}) {blind:18.1f} ({blind / locked:4.2f})")
        ratios.append(max(told, blind) / locked)
    return verdict("searching costs no more than being locked", max(ratios) <= 1)


def _run_searching(noise: Samples, settings: Settings) -> Run:
    receiver, start = Receiver(settings), time.process_time()
    for block in blocks_of(noise):
        receiver.push(block)
    return Run(time.process_time() - start, symbols=0)
