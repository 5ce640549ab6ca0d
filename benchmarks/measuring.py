"""What the speed and coding benchmarks share: inputs, timing on a noisy machine, and scoring."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sdis_gr.command.main import main
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Gap, Record, Symbols
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.recordings.recording import BLOCK_SAMPLES
from sdis_gr.simulation import Mixture, Scenario, Truth, pair, score

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

ES_N0_DB = {Modulation.QPSK: 19, Modulation.PSK8: 23}
LEAD_IN = 40_000  # symbols, enough for any of these receivers to lock
_MOST_SCORED = 400_000  # symbols
_UNSCORED_TAIL = 2000  # symbols, which a stock block may keep when its input ends


@dataclass(frozen=True)
class Run:
    """The time that a receiver took over some symbol periods, and its bits from the start of the input on."""

    seconds: float
    symbols: int
    streams: Sequence[Bits] = ()

    @property
    def rate(self) -> float:
        return self.symbols / self.seconds

    def beyond(self, shorter: Run) -> Run:
        """Without the fixed costs that a shorter run has too."""
        return replace(self, seconds=self.seconds - shorter.seconds, symbols=self.symbols - shorter.symbols)


def two_signals(modulation: Modulation, samples_per_symbol: int = 2) -> Scenario:
    sample_rate = samples_per_symbol * Scenario.symbol_rate
    return pair(modulation.value, sample_rate=sample_rate, es_n0_db=ES_N0_DB[modulation])


def settings_for(scenario: Scenario, **changes: Any) -> Settings:
    """One thread, told the modulations, the symbol rate, the roll-off and any code, as an ordinary receiver is."""
    modulations = tuple(each.modulation for each in scenario.transmitters)
    rates = tuple(map(scenario.nominal_rate_of, scenario.transmitters))
    codes = tuple(each.code for each in scenario.transmitters)
    told = Settings(scenario.sample_rate, modulations, rates, scenario.rolloff, threads=1, codes=codes * any(codes))
    return replace(told, **changes)


def blocks_of(samples: Samples, size: int = BLOCK_SAMPLES) -> Iterator[Samples]:
    return (samples[first : first + size] for first in range(0, len(samples), size))


def run_locked(mixture: Mixture, symbols: int, clock: Callable[[], float] = time.process_time, **changes: Any) -> Run:
    """Times `Receiver.push` and `flush` over `symbols`, after a lead-in in which it locks."""
    period = round(mixture.scenario.samples_per_symbol)
    receiver = Receiver(settings_for(mixture.scenario, **changes))
    runs: dict[int, list[Bits]] = {}
    _keep_bits(receiver.push(mixture.samples[: LEAD_IN * period]), runs)
    if not receiver.locked:
        raise SystemExit(f"no lock in {LEAD_IN} symbols with {changes}: {receiver.reason}")
    start = clock()
    for block in blocks_of(mixture.samples[LEAD_IN * period :][: symbols * period]):
        _keep_bits(receiver.push(block, patient=True), runs)
    _keep_bits(receiver.flush(), runs)
    return Run(clock() - start, symbols, [np.concatenate(each) for each in runs.values()])


def run_command(
    scenario: Scenario,
    samples: Samples,
    clock: Callable[[], float] = time.process_time,
    threads: int | None = 1,
    **more: str | None,
) -> Run:
    """Times `sdis separate`, from a file of samples to files of bits and soft bits, told as `settings_for` is."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "input.cf32"), Path(folder, "output")
        samples.tofile(source)
        senders = scenario.transmitters
        told = {
            "sample-rate": scenario.sample_rate,
            "modulation": senders[0].modulation.value,
            "symbol-rate": ",".join(map(str, dict.fromkeys(map(scenario.nominal_rate_of, senders)))),
            "code": senders[0].code and not more.get("link") and senders[0].code.value,
            "rolloff": scenario.rolloff,
            "threads": threads,
        }
        flags = [f"--{name}={value}" for name, value in (told | more).items() if value]
        start = clock()
        if main(["separate", str(source), "-o", str(output), "--no-plots", "--quiet", *flags]):
            raise SystemExit("the command failed")
        seconds, streams = clock() - start, [np.fromfile(path, np.uint8) for path in sorted(output.glob("*.bits"))]
    return Run(seconds, round(len(samples) / scenario.samples_per_symbol), streams)


def _keep_bits(records: list[Record], runs: dict[int, list[Bits]]) -> None:
    for record in records:
        if isinstance(record, Symbols):
            runs.setdefault(record.signal, []).append(record.bits)
        elif isinstance(record, Gap):
            runs.setdefault(record.signal, []).append(np.zeros(record.symbols * record.modulation.width, np.uint8))


def fastest(jobs: Mapping[Key, Callable[[], Run]], repeats: int) -> dict[Key, Run]:
    """Each job's best run. The jobs take turns, so that a slow spell of the machine hits them all."""
    best: dict[Key, Run] = {}
    for _ in range(repeats):
        for key, job in jobs.items():
            run = job()
            if key not in best or run.seconds < best[key].seconds:
                best[key] = run
    return best


def final_ber(streams: Sequence[Bits], truths: Sequence[Truth], symbols: int | None = None) -> float:
    """The mean error rate near the end, or that of the first `symbols`, where a lock that was lost would show."""
    width, errors = truths[0].modulation.width, []
    for truth in truths:
        last = symbols or len(truth.sent)
        first = max(last - _MOST_SCORED, 0)
        part, scored = slice(first * width, last * width), range(_UNSCORED_TAIL, last - first - _UNSCORED_TAIL)
        ends = [bits[part] for bits in streams if bits[part].size]
        errors.append(score(ends, [Truth(truth.modulation, truth.bits[part], scored)])[0].ber)
    return float(np.mean(errors))


def peak_megabytes() -> float:
    """Unlike getrusage, this does not start from the parent's peak."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def verdict(claim: str, holds: bool) -> bool:
    print(f"  {'met' if holds else 'MISSED'}: {claim}", flush=True)
    return bool(holds)
