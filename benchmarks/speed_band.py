"""`sdis scan` and `--all-carriers` beside a run with `--offset` for each carrier, as whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from measuring import in_new_process, verdict
from scipy import fft

from sdis_gr.simulation import pair, simulate

SAMPLE_RATE, SYMBOL_RATE, CARRIERS = 10e6, 250e3, 20
SAMPLES = 10_000_000
OFFSETS = 450e3 * (np.arange(CARRIERS) - (CARRIERS - 1) / 2)
LEAST_GAIN, MOST_MEMORY_GROWTH = 1.7, 1.1
_PROGRAM = "import sys; from sdis_gr.command.main import main; sys.exit(main())"


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    megabytes: float


def write_band(path: Path) -> None:
    """Every second carrier is a pair."""
    rng, symbols = np.random.default_rng(0), round(SAMPLES * SYMBOL_RATE / SAMPLE_RATE)
    spectrum = np.sqrt(SAMPLES / 2) * rng.standard_normal(2 * SAMPLES, np.float32).view(np.complex64)
    for number, offset in enumerate(OFFSETS):
        scenario = pair(sample_rate=2 * SYMBOL_RATE, es_n0_db=np.inf, seed=number)
        narrow = simulate(replace(scenario, transmitters=scenario.transmitters[: 1 + number % 2]), symbols).samples
        bins = round(offset / SAMPLE_RATE * SAMPLES) + np.arange(-symbols, symbols)
        spectrum[bins] += 1.4 * SAMPLES / narrow.size * fft.fftshift(fft.fft(narrow[: 2 * symbols]))
    (fft.ifft(spectrum) / 30).astype("<c8").tofile(path)


def run(command: str, source: Path, *flags: object) -> Cost:
    words = [command, source, "--format=cf32", f"--sample-rate={SAMPLE_RATE}", *flags]
    words += ["-o", source.parent / "out", "--overwrite", "--no-plots", "-q"] * (command == "separate")
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", _PROGRAM, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"sdis {command} failed")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024)


def band(args: Namespace) -> bool:
    print(f"{CARRIERS} QPSK carriers of 250 kBd in 1 s of 10 MS/s, every second one a pair")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "band.cf32")
        in_new_process(write_band, source)  # so that this process stays smaller than those that it measures
        longer = Path(folder, "longer.cf32")
        with longer.open("wb") as file:
            subprocess.run(["cat", *[source] * 10], stdout=file, check=True)
        scan, one, long_one, long_two = (
            min((run(*job) for _ in range(args.repeats)), key=lambda each: each.wall)
            for job in (
                ("scan", source, "--threads=1"),
                ("separate", source, "--all-carriers", "--threads=1"),
                ("separate", longer, "--all-carriers", "--threads=1"),
                ("separate", longer, "--all-carriers", "--threads=2"),
            )
        )
        inspected, separated = (
            sum(run(command, source, f"--offset={offset}", "--threads=1").cpu for offset in OFFSETS)
            for command in ("inspect", "separate")
        )
    gain, short, long = long_one.wall / long_two.wall, one.megabytes, long_one.megabytes
    met = [
        verdict(f"scan: {scan.cpu:.1f} CPU s, {scan.cpu / inspected:.2f} of an inspect for each", scan.cpu < inspected),
        verdict(f"all carriers: {one.cpu:.1f} CPU s, {one.cpu / separated:.2f} of a run for each", one.cpu < separated),
        verdict(f"two threads gain {gain:.2f} on 10 s, at least {LEAST_GAIN}", gain >= LEAST_GAIN),
        verdict(f"{short:.0f} MB, and {long:.0f} at ten times the length", long <= MOST_MEMORY_GROWTH * short),
    ]
    return all(met)
