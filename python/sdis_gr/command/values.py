"""Values as radio people type them. Each function can be an argparse `type`."""

import math
import re
from argparse import ArgumentTypeError

_EXPONENTS = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_NUMBER = r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:[eE](?P<exponent>[-+]?\d{1,3}))?\s*"
_QUANTITY = re.compile(_NUMBER + r"(?P<prefix>[kKMG]?)(?i:hz|sps|s/s|bd|baud)?")
_DURATION = re.compile(_NUMBER + r"(?P<unit>us|ms|s|min|h|)")
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1, "": 1, "min": 60, "h": 3600}


def quantity(text: str) -> float:
    """A rate or frequency: `2.4M`, `-250k`, `48000`, `1e6`, `137.1MHz`."""
    match = _QUANTITY.fullmatch(text.strip())
    value = _value(match, _EXPONENTS[match["prefix"]]) if match else math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number like 48000, 250k or 2.4M")
    return value


def quantities(text: str) -> tuple[float, ...]:
    """One or more: `9600,1.2k`."""
    return tuple(map(quantity, text.split(",")))


def count(text: str) -> int:
    """A whole number above zero: `8`, `100k`, `1e6`."""
    value = quantity(text)
    if value < 1 or not value.is_integer():
        raise ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(value)


def channels(text: str) -> tuple[int, ...]:
    """One channel's number, or those of I and Q: `1`, `2,3`."""
    if not re.fullmatch(r"\d{1,6}(,\d{1,6})?", text.replace(" ", ""), re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not a channel like 1, or a pair like 2,3")
    return tuple(map(int, text.replace(" ", "").split(",")))


def seconds(text: str) -> float:
    """A time: `1.5`, `200ms`, `2min`."""
    match = _DURATION.fullmatch(text.strip())
    value = _value(match) * _SECONDS[match["unit"]] if match else math.nan
    if not 0 <= value <= 1e9:
        raise ArgumentTypeError(f"{text!r} is not a time like 1.5, 200ms or 2min, from 0 to 1e9 seconds")
    return value


def _value(match: re.Match[str], shift: int = 0) -> float:
    # Moving the exponent is exact where multiplying is not: 1.001 * 1e6 is not 1001000.
    return float(f"{match['digits']}e{int(match['exponent'] or 0) + shift}")
