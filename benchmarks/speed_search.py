"""What a blind start costs, and what a search costs that never ends."""

import time
from argparse import Namespace
from dataclasses import replace
from functools import partial
from statistics import median

from measuring import ES_N0_DB, LEAD_IN, Run, blocks_of, fastest, two_signals, verdict
from speed_flowgraphs import run_ordinary

from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import pair, simulate
from sdis_gr.simulation.decoys import KINDS, decoy

YARDSTICK = 3e6  # symbols a CPU second of the ordinary receiver, on the machine that the limits are for
MOST_SECONDS = {Modulation.QPSK: 0.15, Modulation.PSK8: 0.5}
_SEEDS = range(9)
_RATE, _SECONDS = 2.4e6, 20  # of a search that never ends


def blind_start(args: Namespace) -> bool:
    scenario = two_signals(Modulation.QPSK)
    samples = simulate(replace(scenario, transmitters=scenario.transmitters[:1]), 50 * LEAD_IN).samples
    ordinary = fastest({0: partial(run_ordinary, scenario, samples)}, args.repeats)[0].rate
    print(f"A blind start at 4 samples a symbol, over {len(_SEEDS)} seeds; the ordinary receiver does {ordinary:,.0f}")
    met = []
    for modulation, most in MOST_SECONDS.items():
        mixtures = [simulate(pair(modulation.value, es_n0_db=ES_N0_DB[modulation], seed=n), LEAD_IN) for n in _SEEDS]
        runs = fastest({n: partial(_until_locked, each.samples) for n, each in enumerate(mixtures)}, args.repeats)
        seconds = [run.seconds * ordinary / YARDSTICK for run in runs.values()]
        claim = f"{modulation.value}: {median(seconds):.2f} CPU s ({min(seconds):.2f} to {max(seconds):.2f})"
        met.append(verdict(f"{claim} at {YARDSTICK:,.0f}, at most {most}", median(seconds) <= most))
    return all(met)


def _until_locked(samples: Samples) -> Run:
    receiver, start = Receiver(Settings(1e6, threads=1)), time.process_time()
    for block in blocks_of(samples, 4096):
        receiver.push(block)
        if receiver.locked:
            return Run(time.process_time() - start, symbols=0)
    raise SystemExit(f"no lock: {receiver.reason}")


def endless_search(_: Namespace) -> bool:
    print(f"Searching {_SECONDS} s of each steady decoy at {_RATE:g} samples a second, in CPU time over real time")
    shares = []
    for seed, kind in enumerate(kind for kind in KINDS if not kind.startswith("bursts")):
        samples, receiver = decoy(kind, round(_RATE * _SECONDS), seed), Receiver(Settings(_RATE, threads=1))
        start = time.process_time()
        receiver.push(samples)
        shares.append((time.process_time() - start) / _SECONDS)
        print(f"  {kind:14} {shares[-1]:.2f}", flush=True)
    return verdict("less than real time", max(shares) < 1)
