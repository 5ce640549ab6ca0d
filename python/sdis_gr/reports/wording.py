"""Numbers and foreign text, made fit for people to read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

LOWEST_BER = 1e-9  # soft bits do not resolve less


def printable(text: str) -> str:
    """One line that a terminal shows as it is, whatever a file's name or metadata held."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def with_prefix(value: float, unit: str, digits: int = 6) -> str:
    """2400000 as `2.4 MHz`."""
    rounded = float(f"{value:.{digits}g}")
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(rounded) >= size:
            return f"{rounded / size:.{digits}g} {prefix}{unit}"
    return f"{rounded:.{digits}g} {unit}"


def error_rate(ber: float) -> str:
    return f"{ber:.1e}" if ber >= LOWEST_BER else f"<{LOWEST_BER:.0e}"


def decibels(power_ratio: float) -> float:
    """Held within 300 dB of one, so that it is always a number that JSON can store."""
    return 10 * math.log10(min(max(power_ratio, 1e-30), 1e30))


def es_n0_db(gain: float, noise: float) -> float:
    return decibels(gain**2) - decibels(noise)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def frame_counts(signal: Mapping[str, Any]) -> str:
    return "{link}: {good_frames:,} good, {corrected_frames:,} corrected, {failed_frames:,} failed".format_map(signal)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows in aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def other_in_words(other: Mapping[str, Any]) -> str:
    """One of a report's `others`."""
    width = f", {with_prefix(other['bandwidth'], 'Hz', 3)} wide" if other["bandwidth"] else ""
    place = with_prefix(round(other["frequency"]), "Hz", 4)
    return f"Also there: {other['kind']} at {place}{width}, {other['level_db']:+.1f} dB"
