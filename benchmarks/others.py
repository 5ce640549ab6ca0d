"""How often `others` is empty for a clean carrier, and how faint an interferer it finds.

The clean carriers are those of `lock_in.py` that lock, without impairments: in turn one signal, two PSK signals, and
two of any kinds and rates. Exits with status 1 if `others` is empty for under 99% of them.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import lock_in
import numpy as np

from sdis_gr import separate
from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.simulation import pair, simulate

LEAST_EMPTY = 0.99
LIFTS_DB = (3, 2, 1, 0.7, 0.5, 0.3, 0.2)


def try_clean(seed: int, symbols: int) -> tuple[bool, str | None]:
    """Whether it counts, and what was reported."""
    scenario = (lock_in.draw_pair if seed % 3 == 1 else lock_in.draw_any)(seed).scenario
    scenario = replace(scenario, transmitters=scenario.transmitters[: 2 if seed % 3 else 1])
    if known_channel_ber(simulate(scenario, 5000)) >= lock_in.HIGHEST_BOUND:
        return False, None
    result = separate(simulate(scenario, symbols).samples, lock_in.SAMPLE_RATE, threads=1)
    return result.locked, f"seed {seed}: {lock_in.describe(scenario)}: {result.others}" if result.others else None


def least_lift_db(es_n0_db: float, symbols: int, seed: int) -> float | None:
    """By which noise over a tenth of a QPSK carrier's band must lift the floor, to be found at its frequency."""
    scenario = pair(es_n0_db=es_n0_db, seed=seed)
    clean = simulate(replace(scenario, transmitters=scenario.transmitters[:1]), symbols).samples
    inside = np.abs(np.fft.fftfreq(clean.size, 1 / scenario.samples_per_symbol) + 0.2) < 0.05
    noise = np.fft.ifft(np.random.default_rng(seed).normal(size=(clean.size, 2)) @ [1, 1j] * inside)
    least = None
    for lift_db in LIFTS_DB:
        power = 0.1 * (10 ** (lift_db / 10) - 1) * 10 ** (-es_n0_db / 10)
        others = separate(clean + np.sqrt(power) * noise / noise.std(), scenario.sample_rate, threads=1).others
        if not any(abs(each.frequency / scenario.symbol_rate + 0.2) < 0.05 for each in others):
            break
        least = lift_db
    return least


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300, help="of which about two in three count")
    parser.add_argument("--symbols", type=int, default=60_000, help="of each clean carrier")
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")  # for the workers
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        levels = (10, 17, 24, 30)
        for symbols in (10_000, 100_000, 1_000_000):
            lifts = pool.map(partial(least_lift_db, symbols=symbols, seed=args.seed), levels)
            print(f"least lift in {symbols:,} symbols, by Es/N0:", dict(zip(levels, lifts, strict=True)), flush=True)
        results = pool.map(partial(try_clean, symbols=args.symbols), range(args.seed, args.seed + args.draws))
        reports = [report for counts, report in results if counts]
    print(*filter(None, reports), f"empty for {reports.count(None)} of {len(reports)} clean carriers", sep="\n")
    return int(reports.count(None) < LEAST_EMPTY * len(reports))


if __name__ == "__main__":
    sys.exit(main())
