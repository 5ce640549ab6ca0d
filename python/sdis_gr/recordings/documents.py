"""The one place that reads JSON, however an editor saved it."""

import json
from typing import IO, Any

from sdis_gr.errors import InputError


def read_json_object(file: IO[bytes], what: str, most_bytes: int) -> dict[str, Any]:
    """UTF-8, 16 or 32, with or without a byte-order mark, and any line ends."""
    stored = file.read(most_bytes + 1)
    if len(stored) > most_bytes:
        raise InputError(f"{what} is larger than the limit of {most_bytes:,} bytes")
    try:
        # Only free text can be in a legacy code page, and none of that is used.
        text = stored.decode(json.detect_encoding(stored), errors="replace")
        document = json.loads(text, object_pairs_hook=_without_conflicts)
    except RecursionError:
        raise InputError(f"{what} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{what} is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{what} must be a JSON object")
    return document


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members and members[key] != value:
            raise ValueError(f"{key[:40]!r} is given twice, with different values")
        members[key] = value
    return members
