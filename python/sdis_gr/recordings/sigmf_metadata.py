"""Reads SigMF metadata. The `sigmf` library checks the fields that matter here; flaws in others are let be."""

import math
import re
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath
from typing import Any

from sdis_gr.errors import InputError
from sdis_gr.recordings.archives import Member
from sdis_gr.recordings.documents import read_json_object
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, Segment
from sdis_gr.recordings.sigmf_files import MAX_METADATA_BYTES, SigmfFiles

MAX_CAPTURES = 10_000
_MOST_CHANNELS = 1024
_GLOBAL_FIELDS = ("datatype", "sample_rate", "num_channels", "offset", "dataset", "trailing_bytes")
_CAPTURE_FIELDS = ("sample_start", "frequency", "global_index", "header_bytes")
_CLOCK_TOLERANCE = 1.0  # seconds: many recorders stamp captures no more finely

Fields = dict[str, Any]


def read_sigmf(files: SigmfFiles) -> Layout:
    with files.metadata.open() as file:
        document = read_json_object(file, "the SigMF metadata", MAX_METADATA_BYTES)
    header, captures = _checked(document)
    encoding = Encoding.find(header["core:datatype"])
    if encoding is None:
        raise InputError(f"core:datatype {header['core:datatype'][:40]!r} is not a SigMF data type")
    if not 0 < (channels := int(header.get("core:num_channels", 1))) <= _MOST_CHANNELS:
        raise InputError(f"core:num_channels must be from 1 to {_MOST_CHANNELS:,}")
    data = _find_data(files, header.get("core:dataset", files.data_name))
    trailer = int(header.get("core:trailing_bytes", 0))
    data_end = math.inf if data.size is None else data.size - trailer
    segments = _segments(header, captures, channels * encoding.size, data_end)
    warnings = ("the data ends before its last capture starts",) if segments[-1].offset > data_end else ()
    sample_rate = float(header["core:sample_rate"]) if "core:sample_rate" in header else None
    layout = Layout("SigMF", data.open, encoding, segments, sample_rate, warnings, channels, two_are_iq=False)
    return replace(layout, trailer=trailer, files=(files.metadata.path, data.path))


def _checked(document: Fields) -> tuple[Fields, list[Fields]]:
    import jsonschema
    import sigmf

    header, captures = document.get("global"), document.get("captures") or [{"core:sample_start": 0}]
    if not isinstance(header, dict):
        raise InputError('the SigMF metadata has no "global" object')
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise InputError('"captures" in the SigMF metadata must be a list of objects')
    if len(captures) > MAX_CAPTURES:
        raise InputError(f"the SigMF metadata has {len(captures):,} captures: the limit is {MAX_CAPTURES:,}")
    header = _core(header, _GLOBAL_FIELDS) | {"core:version": sigmf.__specification__}
    used = [{"core:sample_start": 0} | _core(capture, _CAPTURE_FIELDS) for capture in captures]
    try:
        sigmf.validate.validate({"global": header, "captures": used, "annotations": []})
    except jsonschema.ValidationError as error:
        field = f" at {error.path[-1]}" if error.path else ""
        raise InputError(f"the SigMF metadata is not valid{field}: {error.message[-120:]}") from None
    return header, [fields | _core(capture, ("datetime",)) for fields, capture in zip(used, captures, strict=True)]


def _core(fields: Fields, names: tuple[str, ...]) -> Fields:
    """Those of the named fields that have a value."""
    values = {f"core:{name}": fields.get(f"core:{name}") for name in names}
    return {
        key: value
        for key, value in values.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    }


def _find_data(files: SigmfFiles, name: str) -> Member:
    if PurePath(name).name != name:
        raise InputError(f"core:dataset must name a file beside the metadata, not {name[:80]!r}")
    data = files.find(name)
    if data is None:
        raise InputError(f"its data file {name[:255]} is missing")
    return data


def _segments(header: Fields, captures: list[Fields], sample_bytes: int, data_end: float) -> tuple[Segment, ...]:
    # The first capture also covers whatever precedes it.
    starts = [int(capture["core:sample_start"]) for capture in captures]
    origin = int(header.get("core:offset", 0))
    starts[0] = origin if origin <= starts[0] else 0
    segments, offset, frequency = [], 0, None
    for index, capture in enumerate(captures):
        offset += int(capture.get("core:header_bytes", 0))
        stated = (starts[index + 1] - starts[index]) * sample_bytes if index + 1 < len(starts) else math.inf
        size = max(0, min(stated, data_end - offset))
        frequency = float(capture["core:frequency"]) if "core:frequency" in capture else frequency
        after_break = index > 0 and _samples_lost(captures[index - 1], capture, header.get("core:sample_rate"))
        segments.append(Segment(offset, None if size == math.inf else int(size), frequency, after_break))
        offset += 0 if stated == math.inf else int(stated)
    return tuple(segments)


def _samples_lost(earlier: Fields, later: Fields, sample_rate: float | None) -> bool:
    """Without evidence the captures are taken to be continuous; the receiver notices if they are not."""
    stored = later["core:sample_start"] - earlier["core:sample_start"]
    if "core:global_index" in later:
        return later["core:global_index"] - earlier.get("core:global_index", earlier["core:sample_start"]) != stored
    try:
        elapsed = (_time(later) - _time(earlier)).total_seconds()
    except (KeyError, ValueError):
        return False
    return bool(sample_rate and elapsed and abs(elapsed - stored / sample_rate) > _CLOCK_TOLERANCE)


def _time(capture: Fields) -> datetime:
    """To the second. Not every recorder keeps to the standard's separators."""
    digits = re.sub(r"\D", "", str(capture["core:datetime"]))
    return datetime.strptime(digits[:14], "%Y%m%d%H%M%S")
