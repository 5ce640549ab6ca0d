"""Where separation works and where nothing can, over the two signals' difference in power, timing and rate.

Each cell of the Markdown tables is the Es/N0 in dB at which the mean error rate with the true channel falls to
1e-3, and in brackets the capacity limit. A dash says that no Es/N0 up to 36 dB does; a star, that a blind start
failed there.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from lock_in import fault

from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.model.modulation import Modulation, parse_modulations
from sdis_gr.model.separability import assess
from sdis_gr.simulation import Scenario, Transmitter, simulate

POWERS_DB = (0, 1, 3, 6, 10, 14)
TIMINGS = (0, 0.1, 0.2, 0.35, 0.5)
RATIOS = (1.02, 1.25, 2, 4, 16)
SPECTRA_DB = (-10, -3, 0, 3, 10)  # the slower signal's over the faster's
TABLES = ("bpsk", "qpsk", "8psk", "oqpsk", "16qam", "16apsk,qpsk", "rates:qpsk", "rates:16qam,qpsk")
TARGET = 1e-3
LOWEST_DB, HIGHEST_DB = 8.0, 36.0
SYMBOLS = 30_000


def one_rate(kinds: tuple[Modulation, ...], power_db: float, timing: float) -> Scenario:
    first = Transmitter(kinds[0], frequency=400, phase=1, timing=0.1)
    second = Transmitter(kinds[1], 10 ** (-power_db / 20), frequency=-200, timing=0.1 + timing)
    return Scenario((first, second), symbol_rate=400e3)


def two_rates(kinds: tuple[Modulation, ...], spectrum_db: float, ratio: float) -> Scenario:
    scenario = one_rate(kinds, 10 * np.log10(ratio) - spectrum_db, 0.3)
    first, second = scenario.transmitters
    return replace(scenario, transmitters=(first, replace(second, symbol_rate=scenario.symbol_rate / ratio)))


def cell(scenario: Scenario, blind: bool) -> str:
    low, high = LOWEST_DB, HIGHEST_DB
    while high - low > 0.5:
        middle = (low + high) / 2
        good = known_channel_ber(simulate(replace(scenario, es_n0_db=middle), SYMBOLS)) <= TARGET
        low, high = (low, middle) if good else (middle, high)
    at_target = simulate(replace(scenario, es_n0_db=high), SYMBOLS)
    limit = high - assess(at_target.scenario.channel).margin_db
    if high == HIGHEST_DB:
        return f"– ({limit:.0f})"
    return f"{np.round(high):.0f}{'*' if blind and fault(at_target, TARGET) else ''} ({limit:.0f})"


def print_table(
    title: str,
    make: Callable[[float, float], Scenario],
    rows: tuple[float, ...],
    columns: dict[float, str],
    blind: bool,
) -> None:
    print(f"\n| {title} | {' | '.join(columns.values())} |")
    print("|---" * (len(columns) + 1) + "|")
    for row in rows:
        print(f"| {row} dB | {' | '.join(cell(make(row, column), blind) for column in columns)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=TABLES, help=f"default: {' '.join(TABLES)}")
    parser.add_argument("--no-blind", action="store_true", help="try no blind start, which takes most of the time")
    args = parser.parse_args()
    for table in args.tables:
        kinds = parse_modulations(table.removeprefix("rates:"))
        first, second = (kind.value.upper() for kind in kinds)
        title = f"Two {first}" if first == second else f"{first} and {second}"
        if table.startswith("rates:"):
            columns = {ratio: f"{ratio:g} to 1" for ratio in RATIOS}
            print_table(title, partial(two_rates, kinds), SPECTRA_DB, columns, not args.no_blind)
        else:
            timings = [timing / (2 if kinds[0].is_offset else 1) for timing in TIMINGS]
            columns = {timing: f"{timing:g} symbol" for timing in timings}
            print_table(title, partial(one_rate, kinds), POWERS_DB, columns, not args.no_blind)


if __name__ == "__main__":
    main()
