"""How often a blind start succeeds on random mixtures, and whether it ever locks on any other modulation.

A fifth of the links have one signal and the rest two. Each gets none, one or two of the impairments of
`impairments.py`, whose frequencies are in symbol rates and whose times are in symbols. A link counts if, without
them, its error rate with the true channel is under 1e-2. It is locked if a recording of 10,000 symbols, or 30,000
with 8PSK, gives the right modulations, no break, and at most three times that error rate plus 1e-3 and what clicks
must cost. A fast sweep shortens the recording. Exits with status 1 if under 97% lock or over 1% of the decoys do.

With `--links any` there are no impairments, but two signals of any modulations. A third of the links have one symbol
rate. In the rest the rates are up to 16 to 1 apart, the slower signal lies anywhere in the faster one's band with a
spectrum up to 14 dB higher or lower, and each has its own roll-off. A recording has 30,000 symbols of the faster, and
92% must lock.
"""

import argparse
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from impairments import Link, impaired

from sdis_gr import separate
from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.model.modulation import PSK, SEARCHED, Modulation
from sdis_gr.simulation import Mixture, Scenario, Transmitter, score, simulate
from sdis_gr.simulation.decoys import KINDS, decoy

SAMPLE_RATE = 1e6
HIGHEST_BOUND = 1e-2
LEAST_LOCKED = {"impaired": 0.97, "plain": 0.97, "any": 0.92}
MOST_FALSE_LOCKS = 0.01
DVB_S2_RINGS = (3.15, 2.85, 2.75, 2.7, 2.6, 2.57)
DECOY_SAMPLES = 200_000
SINGLE_SHARE = 0.2
UNTURNED = [kind for kind in SEARCHED if not kind.turn]  # the known-channel bound reads no differential coding

Map = Callable[..., Iterator[Any]]


def draw_pair(seed: int) -> Link:
    rng = np.random.default_rng(seed)
    rate = SAMPLE_RATE / np.exp(rng.uniform(np.log(2.2), np.log(12)))
    centre = rng.uniform(-1, 1) * max(0.45 * SAMPLE_RATE - rate, 0)
    apart = rate * rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -1)
    kinds = [PSK[i] for i in rng.integers(3, size=2)]
    gains = 1, 10 ** (-rng.uniform(0, 14) / 20)
    transmitters = tuple(
        Transmitter(kind, gain, centre + side * apart / 2, rng.uniform(-np.pi, np.pi), rng.uniform())
        for kind, gain, side in zip(kinds, gains, (-1, 1), strict=True)
    )
    scenario = Scenario(transmitters, SAMPLE_RATE, rate, rng.uniform(0.15, 0.7), rng.uniform(8, 30), seed=seed)
    return Link(scenario, 30_000 if Modulation.PSK8 in kinds else 10_000)


def draw_any(seed: int) -> Link:
    scenario, rng = draw_pair(seed).scenario, np.random.default_rng([seed, 2])
    kinds = [UNTURNED[i] for i in rng.integers(len(UNTURNED), size=2)]
    first, second = (
        replace(each, modulation=kind, ring_ratio=kind.ring_ratio and rng.choice(DVB_S2_RINGS))
        for each, kind in zip(scenario.transmitters, kinds, strict=True)
    )
    if rng.random() > 1 / 3:
        rate = scenario.symbol_rate / 16 ** rng.random()
        second = replace(
            second,
            gain=np.sqrt(rate / scenario.symbol_rate) * 10 ** (rng.uniform(-14, 14) / 20),
            frequency=second.frequency + rng.uniform(-0.5, 0.5) * (scenario.symbol_rate - rate),
            symbol_rate=rate,
            rolloff=rng.uniform(0.15, 0.7),
        )
    return Link(replace(scenario, transmitters=(first, second)), 30_000)


def draw(seed: int, links: str) -> tuple[Link, Link]:
    """A link without its impairments, and with them."""
    link, rng = draw_any(seed) if links == "any" else draw_pair(seed), np.random.default_rng([seed, 1])
    if links != "impaired":
        return link, link
    if rng.random() < SINGLE_SHARE:
        link = replace(link, scenario=replace(link.scenario, transmitters=link.scenario.transmitters[:1]))
    return link, impaired(link, rng)


def fault(mixture: Mixture, bound: float, offset: float | None = None, unavoidable_ber: float = 0.0) -> str | None:
    """What is wrong with the blind result, if anything."""
    result = separate(mixture.samples, SAMPLE_RATE, offset=offset, threads=1)
    found = [signal.modulation for signal in result.signals]
    if Counter(found) != Counter(truth.modulation.value for truth in mixture.truths):
        return f"found {', '.join(found)}" if found else result.reason
    scores = score([signal.bits for signal in result.signals], mixture.truths)
    ber, breaks = np.mean([each.ber for each in scores]), sum(each.breaks for each in scores)
    return f"error rate {ber:.1e}, {breaks} breaks" if breaks or ber > 3 * bound + 1e-3 + unavoidable_ber else None


def describe(scenario: Scenario) -> str:
    first, *others = scenario.transmitters
    signals = first.modulation.value + "".join(
        f"+{second.modulation.value}, {20 * np.log10(second.gain):.1f} dB, "
        f"timing {(second.timing - first.timing) % 1:.2f}, "
        f"carriers {(second.frequency - first.frequency) / scenario.symbol_rate:.1e}"
        + (
            f", rates {scenario.symbol_rate / second.symbol_rate:.3f} to 1, roll-off {second.rolloff:.2f}"
            if second.symbol_rate
            else ""
        )
        for second in others
    )
    return f"{signals}, roll-off {scenario.rolloff:.2f}, Es/N0 {scenario.es_n0_db:.1f} dB"


def try_link(seed: int, links: str) -> tuple[bool, str | None]:
    """Whether the link counts, and a line on how it failed."""
    clean, link = draw(seed, links)
    mixture = simulate(clean.scenario, clean.symbols)
    if (bound := known_channel_ber(mixture)) >= HIGHEST_BOUND:
        return False, None
    if link.impairments:
        mixture = simulate(link.scenario, link.symbols)
    problem = fault(mixture, bound, link.centre if link.scenario.neighbour else None, link.unavoidable_ber)
    impairments = "; ".join(link.impairments) or "no impairment"
    return True, problem and f"seed {seed}: {describe(clean.scenario)}, bound {bound:.1e} [{impairments}]: {problem}"


def try_decoy(seed: int, samples: int = DECOY_SAMPLES) -> str | None:
    kind = KINDS[seed % len(KINDS)]
    found = separate(decoy(kind, samples, seed), SAMPLE_RATE, threads=1).signals
    described = ", ".join(
        f"{each.modulation} at {each.es_n0_db:.1f} dB, estimated {each.estimated_ber:.0e}" for each in found
    )
    return f"seed {seed}: locked on {kind} as {described}" if found else None


def share_locked(draws: int, seed: int, links: str, map_over: Map) -> float:
    counted = locked = 0
    while missing := draws - counted:
        for counts, failure in map_over(partial(try_link, links=links), range(seed, seed + missing)):
            counted, locked = counted + counts, locked + (counts and not failure)
            if failure:
                print(f"  {failure}", flush=True)
        seed += missing
    print(f"{locked} of {counted} mixtures locked")
    return locked / counted


def false_locks(inputs: int, first_seed: int, map_over: Map) -> int:
    locks = 0
    for failure in filter(None, map_over(try_decoy, range(first_seed, first_seed + inputs))):
        locks += 1
        print(f"  {failure}", flush=True)
    print(f"{locks} false locks on {inputs} inputs without our modulations")
    return locks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--decoys", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    parser.add_argument("--links", choices=LEAST_LOCKED, default="impaired", help="plain: two PSK signals, unimpaired")
    parser.add_argument("--workers", type=int, default=1, help="processes; the results do not depend on it")
    args = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")  # for the workers
    started = time.process_time()
    with ExitStack() as stack:
        map_over: Map = map
        if args.workers > 1:
            map_over = stack.enter_context(ProcessPoolExecutor(args.workers, get_context("spawn"))).map
        share = share_locked(args.draws, args.seed, args.links, map_over) if args.draws > 0 else 1
        locks = false_locks(args.decoys, args.seed, map_over)
    print(f"{time.process_time() - started + os.times().children_user + os.times().children_system:.0f} CPU seconds")
    return int(share < LEAST_LOCKED[args.links] or locks > MOST_FALSE_LOCKS * args.decoys)


if __name__ == "__main__":
    sys.exit(main())
