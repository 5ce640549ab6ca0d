"""Where separation works and where nothing can, over the two signals' difference in power and timing.

Each cell of the Markdown tables is the Es/N0 in dB at which the mean error rate with the true channel falls to
1e-3, and in brackets the capacity limit. A dash says that no Es/N0 up to 36 dB does; a star, that a blind start
failed there.
"""

import numpy as np
from lock_in import fault

from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.separability import assess
from sdis_gr.simulation import Mixture, Scenario, Transmitter, simulate

POWERS_DB = (0, 1, 3, 6, 10, 14)
TIMINGS = (0, 0.1, 0.2, 0.35, 0.5)
TARGET = 1e-3
LOWEST_DB, HIGHEST_DB = 8.0, 36.0
SYMBOLS = 30_000


def mixture(modulation: Modulation, power_db: float, timing: float, es_n0_db: float) -> Mixture:
    first = Transmitter(modulation, frequency=400, phase=1, timing=0.1)
    second = Transmitter(modulation, 10 ** (-power_db / 20), frequency=-200, timing=0.1 + timing)
    return simulate(Scenario((first, second), symbol_rate=400e3, es_n0_db=es_n0_db), SYMBOLS)


def cell(modulation: Modulation, power_db: float, timing: float) -> str:
    low, high = LOWEST_DB, HIGHEST_DB
    while high - low > 0.5:
        middle = (low + high) / 2
        good = known_channel_ber(mixture(modulation, power_db, timing, middle)) <= TARGET
        low, high = (low, middle) if good else (middle, high)
    at_target = mixture(modulation, power_db, timing, high)
    limit = high - assess(at_target.scenario.channel).margin_db
    if high == HIGHEST_DB:
        return f"– ({limit:.0f})"
    return f"{np.round(high):.0f}{'*' if fault(at_target, TARGET) else ''} ({limit:.0f})"


def main() -> None:
    for modulation in Modulation:
        print(f"\n| Two {modulation.value.upper()} | {' | '.join(f'{timing:g} symbol' for timing in TIMINGS)} |")
        print("|---" * (len(TIMINGS) + 1) + "|")
        for power_db in POWERS_DB:
            cells = (cell(modulation, power_db, timing) for timing in TIMINGS)
            print(f"| {power_db} dB | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
