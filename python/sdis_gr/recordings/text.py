"""Samples as text, one a line: CSV from bladeRF-cli, oscilloscopes and spreadsheets, or what `savetxt` writes."""

import codecs
import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sdis_gr.errors import InputError
from sdis_gr.recordings.channels import MOST_CHANNELS
from sdis_gr.recordings.converting import PIECE_BYTES, converted
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source

_JUDGED_BYTES = 1 << 14
_LEAST_RISING = 16  # lines; samples do not rise for so long in even steps
_NOT_IN_TEXT = re.compile(r"[\0-\x08\x0e-\x1f\x7f]")
_DECIMAL_COMMA = re.compile(r"\d,\d[^,]*[;\t]|[;\t][^,]*\d,\d|\"[-+]?\d+,\d+\"")
_SEPARATORS = str.maketrans(dict.fromkeys(",;\"'[]", " ") | {"\N{MINUS SIGN}": "-"})
_IN_BRACKETS = re.compile(r"\(([^()]*[,ij][^()]*)\)")  # a pair or a complex number; a lone one may mean a negative
_Q_BEFORE_I = re.compile(r"\b(q|im|imag|imaginary)\W+(i|re|real)\W*$", re.IGNORECASE)
_COMMENT = re.compile(r"[#%].*")
_SPACED_IMAGINARY = re.compile(r" *([-+]) *([\d.]+(?:[eE][-+]?\d+)?)[ij]")


@dataclass(frozen=True)
class _Table:
    decimal_comma: bool
    is_complex: bool
    columns: int = 0

    def fields(self, text: str) -> list[str]:
        text = _COMMENT.sub("", text.replace(",", ".") if self.decimal_comma else text)
        text = _IN_BRACKETS.sub(r" \1 ", text).translate(_SEPARATORS)
        return (_SPACED_IMAGINARY.sub(r"\1\2j", text) if self.is_complex else text).split()

    def row(self, line: str) -> NDArray[Any] | None:
        try:
            return self.numbers(line)
        except ValueError:
            return None

    def numbers(self, text: str) -> NDArray[Any]:
        return np.array(list(map(complex if self.is_complex else float, self.fields(text))))


def is_text(head: bytes) -> bool:
    """Samples of any binary format hold control characters, or far more bytes above 127 than a heading does."""
    text = _decoded(head)
    return "\n" in text.replace("\r", "\n") and not _NOT_IN_TEXT.search(text) and _share_of_ascii(text) > 0.9


def read_text(source: Source) -> Layout:
    lines = _decoded(source.head).splitlines()[:-1]
    last = next((line for line in reversed(lines) if re.search(r"\w", _COMMENT.sub("", line))), "")
    table = _Table(bool(_DECIMAL_COMMA.search(last)), bool(re.search(r"\d[ij]\b", last)))
    columns = 0 if (row := table.row(last)) is None else row.size
    if not 0 < columns <= MOST_CHANNELS:
        raise InputError(f"it is text, but not lines of samples: one reads {last[:40]!r}")
    table = _Table(table.decimal_comma, table.is_complex, columns)
    rows = [table.row(line) for line in lines]
    heading = next(n for n, row in enumerate(rows) if row is not None and row.size == columns)
    axis = np.array([row[0].real for row in rows[heading:] if row is not None and row.size])
    skipped = int(columns > 1 and _rises_evenly(axis))
    order = -1 if columns - skipped == 2 and any(map(_Q_BEFORE_I.search, lines[:heading])) else 1

    def parse(file: IO[bytes]) -> Iterator[bytes]:
        text = io.TextIOWrapper(file, _codec(source.head), errors="replace")
        for numbers in _rows(text, table, heading):
            with np.errstate(over="ignore"):
                yield numbers[:, skipped:][:, ::order].astype("<c8" if table.is_complex else "<f4").tobytes()

    parsed, encoding = converted(source, parse), Encoding.named("cf32" if table.is_complex else "rf32")
    warnings = ["the text's first column rises evenly, so it is taken for the time and left out"] * skipped
    warnings += ["the text has one number a sample: reading it as a real signal"] * (
        columns - skipped == 1 and not table.is_complex
    )
    return Layout("text", parsed.open, encoding, (rest_of(parsed),), None, tuple(warnings), columns - skipped)


def _rows(text: IO[str], table: _Table, heading: int) -> Iterator[NDArray[Any]]:
    number = heading  # of lines read
    for _ in range(heading):
        text.readline()
    while lines := text.readlines(PIECE_BYTES):
        try:
            yield table.numbers("".join(lines)).reshape(len(lines), table.columns)
        except ValueError:
            yield from _rows_one_by_one(lines, table, number + 1)
        number += len(lines)


def _rows_one_by_one(lines: list[str], table: _Table, first: int) -> Iterator[NDArray[Any]]:
    """Empty lines are skipped, and so is a last one that a recorder did not finish."""
    for number, line in enumerate(lines, first):
        row = table.row(line)
        if row is not None and row.size == table.columns:
            yield row[None]
        elif (row is None or row.size) and line.endswith("\n"):
            raise InputError(f"line {number:,} of the text is not a sample like those before it: {line[:40].strip()!r}")


def _rises_evenly(values: NDArray[Any]) -> bool:
    """To within the rounding of a time that was printed with too few digits."""
    if values.size < _LEAST_RISING or not np.isfinite(values).all() or np.any(np.diff(values) < 0):
        return False
    return bool(np.abs(values - np.linspace(values[0], values[-1], values.size)).max() < 0.1 * np.ptp(values))


def _codec(head: bytes) -> str:
    marked = head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return json.detect_encoding(head) if marked else "utf-8"


def _decoded(head: bytes) -> str:
    return head[:_JUDGED_BYTES].decode(_codec(head), errors="replace")


def _share_of_ascii(text: str) -> float:
    return len(text.encode("ascii", errors="ignore")) / len(text)
