"""What two threads gain on ten seconds of each kind of lock, from a file to files."""

import tempfile
import time
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measuring import LEAD_IN, fastest, run_command, verdict

from sdis_gr.simulation import Scenario, Tone, pair, simulate

LEAST_GAIN, MOST_SERIAL_SHARE = 1.7, 0.08
_SECONDS, _SYMBOL_RATE = 10, 1e6

_pair = partial(pair, sample_rate=2 * _SYMBOL_RATE, symbol_rate=_SYMBOL_RATE, es_n0_db=19)


def _sweeping() -> Scenario:
    """By a fifth of the symbol rate in all, so that it is retuned five times."""
    scenario = _pair()
    senders = (replace(each, frequency=each.frequency - 1e5, sweep=2e4) for each in scenario.transmitters)
    return replace(scenario, transmitters=tuple(senders))


KNOWN = "QPSK, one known"
LOCKS = {
    "QPSK": _pair(),
    "8PSK": _pair("8psk", es_n0_db=23),
    "offset QPSK": _pair("oqpsk", es_n0_db=20),
    "QPSK, coded": _pair(code="ccsds", es_n0_db=9),
    "QPSK with a tone": _pair(tones=(Tone(2e5, 0.3),)),
    KNOWN: _pair(),
    "QPSK, sweeping": _sweeping(),
    "DVB-S2": _pair(link="dvb-s2", es_n0_db=8),
}


def threads(args: Namespace) -> bool:
    print(f"`sdis separate` on {_SECONDS} s at {_SYMBOL_RATE / 1e6:g} MBd, by the wall clock")
    with tempfile.NamedTemporaryFile() as known:
        met = [_race(name, scenario, Path(known.name), args.repeats) for name, scenario in LOCKS.items()]
    return all(met)


def _race(name: str, scenario: Scenario, known: Path, repeats: int) -> bool:
    mixture = simulate(scenario, round(_SECONDS * _SYMBOL_RATE))
    mixture.truths[0].bits.tofile(known)
    run = partial(run_command, scenario, link=scenario.transmitters[0].link, known=str(known) * (name == KNOWN))
    # What the calling thread does, no other can.
    ways = {"one": (time.perf_counter, 1), "two": (time.perf_counter, 2), "serial": (time.thread_time, 2)}
    parts = {"whole": mixture.samples, "start": mixture.samples[: 4 * LEAD_IN]}
    jobs = {(way, part): partial(run, samples, *ways[way]) for way in ways for part, samples in parts.items()}
    runs = fastest(jobs, repeats)
    one, two, serial = (runs[way, "whole"].beyond(runs[way, "start"]) for way in ways)
    gain, share = one.seconds / two.seconds, serial.seconds / one.seconds
    claims = {
        f"{name}: two threads gain {gain:.2f} times, on {one.rate / 1e6:.1f} MBd": gain >= LEAST_GAIN,
        f"  the serial share is {share:.0%}": share < MOST_SERIAL_SHARE,
        "  the bits are the same": len(one.streams) == 2 and all(map(np.array_equal, one.streams, two.streams)),
    }
    met = [verdict(claim, holds) for claim, holds in claims.items()]
    return all(met)
