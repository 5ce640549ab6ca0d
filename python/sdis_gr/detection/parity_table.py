"""A signal's parity checks as the kernel walks them, symbol by symbol. See include/sdis_gr/detection/alphabet.h."""

from functools import cache

from sdis_gr.model.code import MEMORY
from sdis_gr.model.parity_checks import Check, ParityChecks, cycle_of

ParityStep = tuple[list[int], int]


@cache
def parity_table(checks: ParityChecks | None, width: int) -> list[ParityStep]:
    """For a cycle of symbols of so many bits."""
    if checks is None:
        return []
    cycle = cycle_of(checks.code)
    every = [
        (tuple(bit + cycle * later for bit in bits), parity)
        for later in range(MEMORY + 2)
        for bits, parity in checks.checks
    ]
    return [
        _step([check for check in every if check[0][-1] >= first], range(first, first + width))
        for first in range(0, cycle, width)
    ]


def _step(open_checks: list[Check], symbol: range) -> ParityStep:
    toggles = [0] * 4
    for label in range(1 << len(symbol)):
        ones = {bit for bit in symbol if label >> (symbol[-1] - bit) & 1}
        toggles[label] = sum(len(ones.intersection(bits)) % 2 << age for age, (bits, _) in enumerate(open_checks))
    bits, parity = open_checks[0]
    if bits[-1] not in symbol:
        return toggles, 0
    return [each ^ parity for each in toggles], (symbol[-1] - bits[0]) // len(symbol) + 1
