"""The paper's algorithm in the paper's set-up: the kernel's speed beside the reference's, and its error rates.

Exits with status 1 if the kernel is under 100 times as fast as the reference.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from sdis_gr.experiments.trial import GUARD, Conditions, Trial, draw_trial
from sdis_gr.model.modulation import Modulation
from sdis_gr.paper import Detection, Parameters, detect, reference
from sdis_gr.paper.iteration import simd_targets
from sdis_gr.simulation.scoring import bit_errors

POINTS = ((Modulation.QPSK, 19), (Modulation.PSK8, 25))  # and Es/N0 in dB
TIMED_BITS = 2400
LEAST_SPEED_UP = 100


def run(form: Callable[..., Detection], trial: Trial, iterations: int = 2) -> Detection:
    parameters = Parameters((trial.modulation, trial.modulation), iterations=iterations)
    return form(trial.samples, parameters, trial.pre_estimates, trial.noise)


def timed(form: Callable[..., Detection], trial: Trial, repeats: int) -> tuple[float, Detection]:
    """The least CPU time of a run, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        found = run(form, trial)
        seconds.append(time.process_time() - start)
    return min(seconds), found


def print_speeds(trial: Trial) -> float:
    """Returns how many times faster than the reference the best target is."""
    kernels = {target: timed(partial(detect, target=target), trial, repeats=20) for target in simd_targets()}
    slowest, expected = timed(reference.detect, trial, repeats=1)
    scalar = kernels[simd_targets()[-1]][0]
    print(f"  {'form':10} {'symbols/s':>10} {'x reference':>12} {'x scalar':>9}  same decisions")
    for name, (seconds, found) in {**kernels, "reference": (slowest, expected)}.items():
        rate, same = len(trial.samples) / seconds, np.array_equal(found.points, expected.points)
        print(f"  {name:10} {rate:10.0f} {slowest / seconds:12.0f} {scalar / seconds:9.2f}  {same}")
    return slowest / kernels[simd_targets()[0]][0]


def print_error_rates(conditions: Conditions, trials: int) -> None:
    for iterations in (1, 2):
        errors, loops = 0, 0.0
        for number in range(trials):
            trial = draw_trial(conditions, seed=0, number=number)
            found = run(detect, trial, iterations)
            errors += int(bit_errors(trial.modulation, found.points, trial.true_points)[:, GUARD:-GUARD].sum())
            loops += found.mean_loops
        print(f"  U={iterations}: mean BER {errors / (2 * trials * conditions.bits):.1e}, Q-bar {loops / trials:.1f}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="of 24,000 bits, for the error rates; 0 skips them")
    trials = parser.parse_args().trials
    speed_ups = []
    for modulation, es_n0_db in POINTS:
        print(f"{modulation.value} at {es_n0_db} dB")
        speed_ups.append(print_speeds(draw_trial(Conditions(modulation, es_n0_db, TIMED_BITS), seed=0, number=0)))
        if trials > 0:
            print_error_rates(Conditions(modulation, es_n0_db), trials)
    return int(min(speed_ups) < LEAST_SPEED_UP)


if __name__ == "__main__":
    sys.exit(main())
