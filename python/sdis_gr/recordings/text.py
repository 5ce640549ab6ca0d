"""Samples as text, one a line: CSV from bladeRF-cli, oscilloscopes and spreadsheets, or what `savetxt` writes."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import compress, islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sdis_gr.errors import InputError
from sdis_gr.recordings.channels import MOST_CHANNELS
from sdis_gr.recordings.converting import converted
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source

_JUDGED_BYTES = 1 << 14
_LONGEST_LINE = _JUDGED_BYTES  # characters
_MOST_EMPTY_LINES = 1 << 20  # in a row: a whole spreadsheet of them
_LINES_AT_ONCE = 1024
_LEAST_RISING = 16  # lines; samples do not rise for so long in even steps
_DELIMITERS = ";\t, "  # the first that gives the most numbers is taken
_NOT_IN_TEXT = re.compile(r"[\0-\x08\x0e-\x1f\x7f]")
_THOUSANDS = re.compile(r"-?[1-9]\d?\d?[.,]\d\d\d")
_AS_PYTHON = str.maketrans({",": ".", "\N{MINUS SIGN}": "-"})
_Q_NAMES, _I_NAMES = ("q", "im", "imag", "imaginary"), ("i", "re", "real")

Number = float | complex


@dataclass(frozen=True)
class _Table:
    delimiter: str
    columns: list[int]  # that hold the numbers
    remarks: set[int]  # columns that hold text, and so may hold anything
    kind: type[Number]

    def row(self, line: str) -> list[Number] | None:
        """None unless the line is a sample."""
        cells = _cells(line, self.delimiter)
        numbers = _numbers(cells)
        figures = [n for n, cell in enumerate(cells) if n not in self.remarks and (n in numbers or not _is_words(cell))]
        if figures != self.columns or not numbers.keys() >= set(figures):
            return None
        row = [numbers[column] for column in self.columns]
        return row if self.kind is complex or not any(isinstance(each, complex) for each in row) else None


def is_text(head: bytes) -> bool:
    """Samples of any binary format hold control characters, or far more bytes above 127 than a heading does."""
    text = _decoded(head).translate(_AS_PYTHON)
    has_lines = "\n" in text or "\r" in text or len(head) >= _JUDGED_BYTES
    return has_lines and not _NOT_IN_TEXT.search(text) and len(text.encode("ascii", "ignore")) > 0.9 * len(text)


def read_text(source: Source) -> Layout:
    lines = io.StringIO(_decoded(source.head), newline=None).read().split("\n")[:-1]
    table = _likely_table(lines)
    rows = [table.row(line) for line in lines]
    if not 0 < len(table.columns) <= MOST_CHANNELS or not any(rows):
        shown = next((line for line in reversed(lines) if line.strip()), _decoded(source.head))
        raise InputError(f"it is text, but not lines of samples: one reads {shown[:40]!r}")
    _refuse_thousands([_cells(line, table.delimiter)[n] for line in compress(lines, rows) for n in table.columns])
    heading = next(number for number, row in enumerate(rows) if row)
    skipped = int(len(table.columns) > 1 and _rises_evenly(np.array([row[0].real for row in rows if row])))
    channels, is_complex = len(table.columns) - skipped, table.kind is complex
    order = -1 if channels == 2 and any(map(_names_q_before_i, lines[:heading])) else 1

    def parse(file: IO[bytes]) -> Iterator[bytes]:
        text = io.TextIOWrapper(file, _codec(source.head), errors="replace")
        for numbers in _batches(text, table, heading):
            with np.errstate(over="ignore"):
                yield numbers[:, skipped:][:, ::order].astype("<c8" if is_complex else "<f4").tobytes()

    parsed, encoding = converted(source, parse), Encoding.named("cf32" if is_complex else "rf32")
    warnings = ["the text's first column rises evenly, so it is taken for the time and left out"] * skipped
    warnings += ["the text has one number a sample: reading it as a real signal"] * (channels == 1 and not is_complex)
    return Layout("text", parsed.open, encoding, (rest_of(parsed),), None, tuple(warnings), channels)


def _likely_table(lines: list[str]) -> _Table:
    """By the later half of the lines that hold anything, which a heading does not reach."""
    filled = [line for line in lines if not _is_empty(line)]
    judged = filled[len(filled) // 2 :]

    def under(delimiter: str) -> _Table:
        rows = [(cells := _cells(line, delimiter), _numbers(cells)) for line in judged]
        counts = Counter(column for _, numbers in rows for column in numbers)
        columns = sorted(column for column, count in counts.items() if 2 * count > len(rows))
        texts = {column for cells, _ in rows for column, cell in enumerate(cells) if _is_words(cell)}
        is_complex = any(isinstance(numbers.get(column), complex) for _, numbers in rows for column in columns)
        return _Table(delimiter, columns, texts - set(columns), complex if is_complex else float)

    return max(map(under, _DELIMITERS), key=lambda table: len(table.columns))


def _cells(line: str, delimiter: str) -> list[str]:
    text = _without_comment(line).strip(" \n").replace(" + ", "+").replace(" - ", "-")  # as MATLAB writes 1 + 2i
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))


def _numbers(cells: list[str]) -> dict[int, Number]:
    """By column. A comma within a cell is a decimal one."""
    numbers: dict[int, Number] = {}
    for column, cell in enumerate(cells):
        text = cell.strip(" \t[]';,").translate(_AS_PYTHON)
        with suppress(ValueError):
            if text.rstrip(")").endswith(("i", "j")) and any(map(str.isdigit, text)):
                numbers[column] = complex(text.replace("i", "j"))
            else:
                # A pair may lie in brackets, but a lone number in them may mean a negative one.
                numbers[column] = float(text.removeprefix("(") if text.startswith("(") else text.removesuffix(")"))
    return numbers


def _is_words(cell: str) -> bool:
    """Figures that are no number, such as (5) or 1.234,5, must not be passed over as a remark."""
    return any(map(str.isalpha, cell)) or not any(map(str.isdigit, cell))


def _refuse_thousands(cells: list[str]) -> None:
    """Among whole numbers, 1,234 is no fraction if nothing else is."""
    marked = [cell.strip() for cell in cells if "," in cell or "." in cell]
    if 0 < len(marked) < len(cells) and all(map(_THOUSANDS.fullmatch, marked)):
        raise InputError(f"{marked[0]!r} seems to have a thousands separator: save the text without them")


def _batches(text: IO[str], table: _Table, heading: int) -> Iterator[NDArray[Any]]:
    lines = islice(iter(partial(text.readline, _LONGEST_LINE), ""), heading, None)
    first, empty = heading + 1, 0
    while batch := list(islice(lines, _LINES_AT_ONCE)):
        rows, fault = _plain_rows(batch, table), None
        if rows is None:
            rows, fault = _rows_one_by_one(batch, table, first)
        yield rows
        first, empty = first + len(batch), 0 if len(rows) else empty + len(batch)
        if fault or empty > _MOST_EMPTY_LINES:
            raise InputError(fault or f"the text has more than {_MOST_EMPTY_LINES:,} empty lines in a row")


def _plain_rows(lines: list[str], table: _Table) -> NDArray[Any] | None:
    """Lines that hold nothing but numbers take far less time."""
    with suppress(ValueError, csv.Error):
        cells = list(csv.reader(lines, delimiter=table.delimiter, skipinitialspace=True))
        rows = np.array(cells, table.kind)
        if rows.shape == (len(lines), len(table.columns)) and max(map(len, lines)) < _LONGEST_LINE:
            return rows
    return None


def _rows_one_by_one(lines: list[str], table: _Table, first: int) -> tuple[NDArray[Any], str | None]:
    """Up to any bad line, and what is wrong there. A last line that a recorder did not finish is no fault."""
    rows, fault = [], None
    for number, line in enumerate(lines, first):
        if len(line) == _LONGEST_LINE:
            fault = f"line {number:,} of the text is longer than {_LONGEST_LINE:,} characters"
        elif _is_empty(line):
            continue
        elif row := table.row(line):
            rows.append(row)
        elif line.endswith("\n"):
            fault = f"line {number:,} of the text is not a sample like those before it: {line[:40].strip()!r}"
        if fault:
            break
    return np.array(rows, table.kind).reshape(-1, len(table.columns)), fault


def _without_comment(line: str) -> str:
    return line.partition("#")[0].partition("%")[0]


def _is_empty(line: str) -> bool:
    return not _without_comment(line).strip(_DELIMITERS + "\n\"'[]")


def _names_q_before_i(line: str) -> bool:
    *_, before, last = "", "", *re.findall(r"\w+", line.lower())
    return before in _Q_NAMES and last in _I_NAMES


def _rises_evenly(values: NDArray[Any]) -> bool:
    """To within the rounding of a time that was printed with too few digits."""
    if values.size < _LEAST_RISING or not np.isfinite(values).all() or np.any(np.diff(values) < 0):
        return False
    return bool(np.abs(values - np.linspace(values[0], values[-1], values.size)).max() < 0.1 * np.ptp(values))


def _codec(head: bytes) -> str:
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def _decoded(head: bytes) -> str:
    return head[:_JUDGED_BYTES].decode(_codec(head), errors="replace")
