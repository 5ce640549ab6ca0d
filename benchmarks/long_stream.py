"""Streams 10^9 samples through the receiver, and shows that memory stays flat and precision is not lost.

The input is one block of two QPSK signals, played over and over. Each signal fits a whole number of symbols and
carrier cycles into it, so there is no seam, and the truth is known exactly however late it is. The block's noise
repeats too: any change from the first tenth of the stream to the last comes from the receiver.
"""

import argparse
import itertools
import math
import resource
import sys
import time
from dataclasses import dataclass, field

import numpy as np
import psutil  # comes with Dask

from sdis_gr.command.values import count
from sdis_gr.model.arrays import Bits
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Record, Status, Symbols
from sdis_gr.model.settings import Settings
from sdis_gr.recordings.playback import Playback
from sdis_gr.recordings.recording import BLOCK_SAMPLES
from sdis_gr.reports.findings import Findings
from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.separation import separate
from sdis_gr.simulation import Mixture, Scenario, Transmitter, score, simulate

QPSK = Modulation.QPSK
SAMPLE_RATE = 2.4e6
LOOP_SAMPLES = 4 * BLOCK_SAMPLES
LOOP_RATE = SAMPLE_RATE / LOOP_SAMPLES
LOOP_SYMBOLS = (436_907, 436_909)  # about 2.4 samples a symbol, on clocks 4.6 ppm apart
LOOP_CYCLES = (43_691, 42_901)
PARTS = 10
MOST_MEGABYTES = 300


def looping_mixture() -> Mixture:
    random = np.random.default_rng(1)
    transmitters = tuple(
        Transmitter(
            QPSK,
            gain,
            cycles * LOOP_RATE,
            phase,
            timing,
            clock_ppm=1e6 * (symbols / LOOP_SYMBOLS[0] - 1),
            payload=random.integers(0, 2, QPSK.width * symbols, np.uint8),
        )
        for symbols, cycles, gain, phase, timing in zip(
            LOOP_SYMBOLS, LOOP_CYCLES, (1.0, 0.6), (0.4, 2.1), (0.05, 0.45), strict=True
        )
    )
    return simulate(Scenario(transmitters, SAMPLE_RATE, LOOP_SYMBOLS[0] * LOOP_RATE, es_n0_db=21), LOOP_SYMBOLS[0])


def expected_bits(mixture: Mixture) -> list[Bits]:
    """One loop of each signal as the receiver should give it, its delay and rotation being found from a short run."""
    start = simulate(mixture.scenario, 100_000)
    decided = [signal.bits for signal in separate(start.samples, SAMPLE_RATE).signals]
    expected = []
    for sender, found in zip(mixture.scenario.transmitters, score(decided, start.truths), strict=True):
        points = (np.roll(QPSK.to_points(sender.payload), found.delay) + found.rotation) % QPSK.order
        expected.append(QPSK.to_bits(points.astype(np.uint8)))
    return expected


@dataclass
class Part:
    """What was measured over a tenth of the stream."""

    bits: int = 0
    bit_errors: int = 0
    phase_errors: list[float] = field(default_factory=list)  # radians
    timing_errors: list[float] = field(default_factory=list)  # symbol periods

    def figures(self) -> tuple[float, float, float]:
        phase, timing = (math.sqrt(np.mean(np.square(each))) for each in (self.phase_errors, self.timing_errors))
        return self.bit_errors / self.bits, phase, timing


class Judge:
    """Compares every bit and every status with the truth."""

    def __init__(self, scenario: Scenario, expected: list[Bits]) -> None:
        self._senders = scenario.transmitters
        self._expected = expected
        self._bits_seen = [0, 0]

    def add(self, records: list[Record], part: Part) -> None:
        for record in records:
            if isinstance(record, Symbols):
                self._add_bits(record, part)
            elif isinstance(record, Status):
                self._add_status(record, part)

    def _add_bits(self, run: Symbols, part: Part) -> None:
        loop = self._expected[run.signal]
        first = self._bits_seen[run.signal] % loop.size
        part.bit_errors += np.count_nonzero(run.bits != loop.take(np.arange(first, first + run.bits.size), mode="wrap"))
        part.bits += run.bits.size
        self._bits_seen[run.signal] += run.bits.size

    def _add_status(self, status: Status, part: Part) -> None:
        loops = status.channel.time * LOOP_RATE % 1
        for signal, csi in zip(status.signals, status.channel.signals, strict=True):
            phase = self._senders[signal].phase + math.tau * LOOP_CYCLES[signal] * loops
            timing = self._senders[signal].timing - LOOP_SYMBOLS[signal] * loops
            part.phase_errors.append(math.remainder(csi.phase - phase, math.tau / QPSK.order))
            part.timing_errors.append(math.remainder(csi.timing - timing, 1))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def resident_megabytes() -> float:
    return psutil.Process().memory_info().rss / 2**20


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=count, default=10**9, help="default: 1G")
    blocks_a_part = math.ceil(parser.parse_args().samples / PARTS / BLOCK_SAMPLES)
    mixture = looping_mixture()
    judge = Judge(mixture.scenario, expected_bits(mixture))
    steps = Playback(Settings(SAMPLE_RATE)).play(itertools.cycle(mixture.samples.reshape(-1, BLOCK_SAMPLES)))
    findings, glimpses = Findings(), Glimpses(SAMPLE_RATE)  # all that `sdis separate` keeps for its report
    print("      samples  resident MB  CPU s       BER  phase error, rad rms  timing error, symbols rms")
    rows = []
    for number in range(1, PARTS + 1):
        part, start = Part(), time.process_time()
        for samples, records in itertools.islice(steps, blocks_a_part):
            findings.add(records)
            glimpses.add(samples, records)
            judge.add(records, part)
        rows.append((resident_megabytes(), time.process_time() - start, *part.figures()))
        line = "{:13,}  {:11.1f}  {:5.1f}  {:8.2e}  {:20.5f}  {:25.5f}"
        print(line.format(number * blocks_a_part * BLOCK_SAMPLES, *rows[-1]), flush=True)
    memory, _, ber, phase, timing = np.divide(rows[-1], rows[0])
    print(f"last tenth over first: memory {memory:.2f}, BER {ber:.2f}, phase {phase:.2f}, timing {timing:.2f}")
    print(f"peak {peak_megabytes():.0f} MB; changes of state after the first lock: {len(findings.events) - 1}")
    decoded = part.bit_errors < 0.01 * part.bits
    steady = decoded and memory < 1.05 and max(ber, phase, timing) < 1.2 and len(findings.events) == 1
    return 0 if steady and peak_megabytes() < MOST_MEGABYTES else 1


if __name__ == "__main__":
    sys.exit(main())
