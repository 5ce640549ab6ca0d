"""What recording programs put in a file's name."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from sdis_gr.recordings.encoding import Encoding

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(?P<frequency>\d+)_(?P<rate>\d+)_fc(?![a-z])", re.IGNORECASE)
# SatDump ends in _<rate>SPS_<Hz>Hz. SDR++, SDR#, HDSDR and hackrf_transfer put <Hz>Hz or <kHz>kHz between underscores.
_FIELD = r"(?:^|[_ ])(\d+(?:\.\d+)?)([kMG]?){unit}(?![a-z0-9])"
_RATE = re.compile(_FIELD.format(unit="SPS"), re.IGNORECASE)
_FREQUENCY = re.compile(_FIELD.format(unit="Hz"), re.IGNORECASE)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_OLD_SATDUMP_EXTENSIONS = {"s8": "ci8", "s16": "ci16", "f32": "cf32"}


@dataclass(frozen=True)
class NameFacts:
    encoding: Encoding | None
    sample_rate: float | None
    frequency: float | None


def read_name(name: str) -> NameFacts:
    path = PurePath(name)
    extension = path.suffix[1:].lower()
    if gqrx := _GQRX.search(path.name):
        encoding = Encoding.find(extension) or Encoding.named("cf32")
        return NameFacts(encoding, float(gqrx["rate"]), float(gqrx["frequency"]))
    rate = _only_field(_RATE, path.name)
    if rate is not None:
        extension = _OLD_SATDUMP_EXTENSIONS.get(extension, extension)
    return NameFacts(Encoding.find(extension), rate, _only_field(_FREQUENCY, path.name))


def _only_field(pattern: re.Pattern[str], name: str) -> float | None:
    """A name with two such fields, say a frequency and a bandwidth, tells us nothing certain."""
    fields = pattern.findall(name)
    if len(fields) != 1:
        return None
    digits, prefix = fields[0]
    return float(f"{digits}e{_EXPONENTS[prefix.lower()]}")
