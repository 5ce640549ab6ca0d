"""Numbers and foreign text, made fit for people to read."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

LOWEST_BER = 1e-9  # soft bits do not resolve less
_FORMULA = tuple("=+-@\t\r")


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


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    lines = []
    for cells in (columns, *([row.get(name) for name in columns] for row in rows)):
        line = io.StringIO()
        # The writer quotes only the line ends that it uses itself, so it is left with both.
        csv.writer(line).writerow(f"'{x}" if isinstance(x, str) and x.startswith(_FORMULA) else x for x in cells)
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def other_in_brief(other: Mapping[str, Any], centre: float = 0.0) -> str:
    """One of a report's `others`. With a `centre`, its frequency is that on the air."""
    width = f", {with_prefix(other['bandwidth'], 'Hz', 3)} wide" if other["bandwidth"] else ""
    place = with_prefix(round(centre + other["frequency"]), "Hz", 9 if centre else 4)
    return f"{other['kind']} at {place}{width}, {other['level_db']:+.1f} dB"


def other_in_words(other: Mapping[str, Any]) -> str:
    return f"Also there: {other_in_brief(other)}"


def carrier_over_interference(report: Mapping[str, Any]) -> float | None:
    """C/I in dB, of all `signals` over all `others`."""
    if not (report["signals"] and report["others"]):
        return None
    powers = [each["gain"] ** 2 for each in report["signals"]]
    return decibels(sum(powers) / max(powers) / sum(10 ** (each["level_db"] / 10) for each in report["others"]))
