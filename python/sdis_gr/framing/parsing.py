"""Sync words and differential coding as users give them."""

import re
from collections.abc import Sequence

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.modulation import MAX_SIGNALS
from sdis_gr.model.settings import Framing


def parse_framing(sync_word: str | Sequence[str], differential: bool | Sequence[bool]) -> tuple[Framing, ...]:
    """Each is given once for all signals, or by signal. A sync word is hexadecimal, 0b and bits, or `none`."""
    words = [_sync_bits(word) for word in (sync_word.split(",") if isinstance(sync_word, str) else sync_word)] or [()]
    codings = [bool(each) for each in np.atleast_1d(differential)] or [False]
    count = max(len(words), len(codings))
    if count > MAX_SIGNALS or {len(words), len(codings)} - {1, count}:
        raise InputError(f"give sync words and differential coding once, or for each of up to {MAX_SIGNALS} signals")
    framing = tuple(Framing(words[index % len(words)], codings[index % len(codings)]) for index in range(count))
    return framing if any(each != Framing() for each in framing) else ()


def _sync_bits(word: str) -> tuple[int, ...]:
    text = word.strip().lower().replace("_", "").replace(" ", "")
    if text in ("", "none"):
        return ()
    if re.fullmatch(r"0b[01]+", text):
        return tuple(map(int, text[2:]))
    if re.fullmatch(r"[01]+", text):
        raise InputError(f"sync word {word!r} could be binary or hexadecimal: begin it with 0b or 0x")
    if re.fullmatch(r"(0x)?[0-9a-f]+", text):
        return tuple(int(bit) for digit in text.removeprefix("0x") for bit in f"{int(digit, 16):04b}")
    raise InputError(f"sync word {word!r} is neither hexadecimal (0x1ACFFC1D) nor binary (0b0001...)")
