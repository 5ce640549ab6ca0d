"""What threads gain on one stream, beside what separate processes gain on as many streams."""

import time
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from measuring import LEAD_IN, Run, fastest, run_command, run_locked, two_signals, verdict

from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Mixture, simulate

LEAST_SHARE = 0.8  # of the gain of two processes
_SYMBOLS = 16_000_000
_MANY_CORES = 16

Job = Callable[..., Run]


@cache
def _mixture() -> Mixture:
    return simulate(two_signals(Modulation.QPSK), LEAD_IN + _SYMBOLS)


def _alone(threads: int | None, clock: Callable[[], float] = time.perf_counter) -> Run:
    return run_locked(_mixture(), _SYMBOLS, clock, threads=threads)


def _command(threads: int | None, clock: Callable[[], float] = time.perf_counter) -> Run:
    return run_command(_mixture().scenario, _mixture().samples, clock, threads)


def _seconds(job: Job, start: float) -> float:
    _mixture()
    time.sleep(max(start - time.time(), 0))
    return job(1).seconds


def _two_processes(pool: ProcessPoolExecutor, job: Job) -> Run:
    return Run(max(pool.map(_seconds, [job] * 2, [time.time() + 0.2] * 2)), 2 * _SYMBOLS)


def threads(args: Namespace) -> bool:
    print(f"Threads, by the wall clock (QPSK, 2 samples a symbol, {_SYMBOLS:,} symbols)")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        met = [_race(name, job, pool, args.repeats) for name, job in (("alone", _alone), ("sdis separate", _command))]
    return all(met)


def _race(name: str, job: Job, pool: ProcessPoolExecutor, repeats: int) -> bool:
    jobs = {"one": partial(job, 1), "two": partial(job, 2), "default": partial(job, None)}
    # What the calling thread does, no other can.
    jobs |= {"processes": partial(_two_processes, pool, job), "serial": partial(job, 2, time.thread_time)}
    runs = fastest(jobs, repeats + 1)
    two, default, processes = (runs[key].rate / runs["one"].rate for key in ("two", "default", "processes"))
    serial = runs["serial"].seconds / runs["one"].seconds
    speed, most = 2 * runs["one"].rate / 1e6, min(1 / serial, _MANY_CORES)
    print(f"  {name}: {speed:.1f} M samples/s on one thread, and {two * speed:.1f} on two")
    print(f"  serial share {serial:.0%}, which lets {_MANY_CORES} cores gain at most {most:.1f} times")
    same = all(map(np.array_equal, [*runs["two"].streams, *runs["default"].streams], 2 * [*runs["one"].streams]))
    claims = {
        f"two threads gain {two:.2f} times, and two processes {processes:.2f}": two - 1
        >= LEAST_SHARE * (processes - 1),
        f"the default gains {default:.2f} times": default >= 1,
        "all give the same bits": same,
    }
    met = [verdict(claim, holds) for claim, holds in claims.items()]
    return all(met)
