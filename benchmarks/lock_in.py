"""How often a blind start succeeds on random mixtures, and whether it ever locks on what is not PSK.

A draw counts if its error rate with the true channel is under 1e-2. It is locked if a recording of 10,000
symbols, or 30,000 with 8PSK, gives the right modulations, no break, and at most three times that error rate
plus 1e-3. Exits with status 1 if under 98% lock or any decoy does.
"""

import argparse
import sys
import time
from collections import Counter
from itertools import count

import numpy as np

from sdis_gr import separate
from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Mixture, Scenario, Transmitter, score, simulate
from sdis_gr.simulation.decoys import KINDS, decoy

SAMPLE_RATE = 1e6
HIGHEST_BOUND = 1e-2
LEAST_LOCKED = 0.98
DECOY_SAMPLES = 200_000


def draw(seed: int) -> Mixture:
    rng = np.random.default_rng(seed)
    rate = SAMPLE_RATE / np.exp(rng.uniform(np.log(2.2), np.log(12)))
    centre = rng.uniform(-1, 1) * max(0.45 * SAMPLE_RATE - rate, 0)
    apart = rate * rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -1)
    kinds = [list(Modulation)[i] for i in rng.integers(3, size=2)]
    gains = 1, 10 ** (-rng.uniform(0, 14) / 20)
    transmitters = tuple(
        Transmitter(kind, gain, centre + side * apart / 2, rng.uniform(-np.pi, np.pi), rng.uniform())
        for kind, gain, side in zip(kinds, gains, (-1, 1), strict=True)
    )
    scenario = Scenario(transmitters, SAMPLE_RATE, rate, rng.uniform(0.15, 0.7), rng.uniform(8, 30), seed=seed)
    return simulate(scenario, 30_000 if Modulation.PSK8 in kinds else 10_000)


def fault(mixture: Mixture, bound: float) -> str | None:
    """What is wrong with the blind result, if anything."""
    result = separate(mixture.samples, SAMPLE_RATE, threads=1)
    found = [signal.modulation for signal in result.signals]
    if Counter(found) != Counter(truth.modulation.value for truth in mixture.truths):
        return f"found {', '.join(found)}" if found else result.reason
    scores = score([signal.bits for signal in result.signals], mixture.truths)
    ber, breaks = np.mean([each.ber for each in scores]), sum(each.breaks for each in scores)
    return f"error rate {ber:.1e}, {breaks} breaks" if breaks or ber > 3 * bound + 1e-3 else None


def describe(scenario: Scenario) -> str:
    first, second = scenario.transmitters
    return (
        f"{first.modulation.value}+{second.modulation.value}, {20 * np.log10(second.gain):.1f} dB, "
        f"timing {(second.timing - first.timing) % 1:.2f}, "
        f"carriers {(second.frequency - first.frequency) / scenario.symbol_rate:.1e}, "
        f"roll-off {scenario.rolloff:.2f}, Es/N0 {scenario.es_n0_db:.1f} dB"
    )


def share_locked(draws: int, first_seed: int) -> float:
    counted = locked = 0
    for seed in count(first_seed):
        mixture = draw(seed)
        if (bound := known_channel_ber(mixture)) >= HIGHEST_BOUND:
            continue
        problem = fault(mixture, bound)
        counted, locked = counted + 1, locked + (problem is None)
        if problem:
            print(f"  seed {seed}: {describe(mixture.scenario)}, bound {bound:.1e}: {problem}", flush=True)
        if counted == draws:
            break
    print(f"{locked} of {counted} mixtures locked")
    return locked / counted


def false_locks(inputs: int, first_seed: int) -> int:
    locks = 0
    for seed in range(first_seed, first_seed + inputs):
        kind = KINDS[seed % len(KINDS)]
        if separate(decoy(kind, DECOY_SAMPLES, seed), SAMPLE_RATE, threads=1).locked:
            locks += 1
            print(f"  seed {seed}: locked on {kind}", flush=True)
    print(f"{locks} false locks on {inputs} inputs without PSK")
    return locks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--decoys", type=int, default=210)
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    args = parser.parse_args()
    started = time.process_time()
    share = share_locked(args.draws, args.seed) if args.draws else 1
    locks = false_locks(args.decoys, args.seed)
    print(f"{time.process_time() - started:.0f} CPU seconds")
    return int(share < LEAST_LOCKED or locks > 0)


if __name__ == "__main__":
    sys.exit(main())
