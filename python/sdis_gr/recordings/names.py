"""What recording programs put in a file's name."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from sdis_gr.recordings.encoding import Encoding

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(?P<frequency>\d+)_(?P<rate>\d+)_fc(?![a-z])", re.IGNORECASE)
_RTL_433 = re.compile(r"(?:^|_)(?P<frequency>\d+(?:\.\d+)?)M_(?P<rate>\d+(?:\.\d+)?)k(?![A-Za-z0-9])")
_DATE_OR_TIME = re.compile(
    r"(?<!\d)((19|20)\d\d([-_.]?)[01]\d\3[0-3]\d|\d\d-\d\d-20\d\d|[0-2]\d([-_:])[0-5]\d\4[0-5]\d(-\d{3})?)(?=[-_ T])"
)
# A number, whose digits may be in groups, and its unit.
_FIELD = re.compile(r"(?<![a-z0-9.,])(\d+(?:[_.,]\d+)*)([kmg]?)(sps|hz)(?![a-z0-9])", re.IGNORECASE)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_URH_EXTENSIONS = {
    **dict.fromkeys(("complex", "coco"), "cf32"),
    **{"complex16u": "cu8", "complex16s": "ci8", "complex32u": "cu16", "complex32s": "ci16"},
}
_OLD_SATDUMP_EXTENSIONS = {"s8": "ci8", "s16": "ci16", "f32": "cf32"}
_RTL_433_EXTENSIONS = {"data": "cu8", "s16": "ri16", "f32": "rf32"}


@dataclass(frozen=True)
class NameFacts:
    encoding: Encoding | None
    sample_rates: tuple[float, ...]  # more than one if the name can be read in several ways
    frequency: float | None


@dataclass(frozen=True)
class _Field:
    groups: list[str]  # of digits, between underscores
    exponent: int
    unit: str
    sets_style: bool  # whether its underscore cannot be one that parts two fields


def read_name(name: str) -> NameFacts:
    path = PurePath(name)
    extension = path.suffix[1:].lower()
    extension = _URH_EXTENSIONS.get(extension, extension)
    if gqrx := _GQRX.search(path.name):
        return NameFacts(
            Encoding.find(extension) or Encoding.named("cf32"), (float(gqrx["rate"]),), float(gqrx["frequency"])
        )
    if rtl := _RTL_433.search(path.name):
        encoding = Encoding.find(_RTL_433_EXTENSIONS.get(extension, extension))
        return NameFacts(encoding, (float(rtl["rate"] + "e3"),), float(rtl["frequency"] + "e6"))
    fields = _fields(path.name)
    if [field.unit for field in fields] == ["hz", "sps", "hz"]:
        del fields[2]  # URH ends with the bandwidth
    rates, frequencies = (_only_field(fields, unit) for unit in ("sps", "hz"))
    if rates:
        extension = _OLD_SATDUMP_EXTENSIONS.get(extension, extension)
    return NameFacts(Encoding.find(extension), rates, frequencies[0] if len(frequencies) == 1 else None)


def _fields(name: str) -> list[_Field]:
    name, fields = _DATE_OR_TIME.sub("date", name), []
    for match in _FIELD.finditer(name):
        groups, before = match[1].split("_"), name[: match.start()].lower()
        apart = not before.endswith("_") or before.endswith(("hz_", "sps_"))
        fields.append(_Field(groups, _EXPONENTS[match[2].lower()], match[3].lower(), apart and len(groups) == 2))
    return fields


def _only_field(fields: list[_Field], unit: str) -> tuple[float, ...]:
    """A name with two such fields, say a frequency and a bandwidth, tells us nothing certain."""
    found = [field for field in fields if field.unit == unit]
    points = any(field.sets_style and field.exponent and _with_point(field) for field in fields)
    return _readings(found[0], points) if len(found) == 1 else ()


def _readings(field: _Field, points: bool) -> tuple[float, ...]:
    """An underscore may part fields or thousands, or be the decimal point, as all are where a name has `points`."""
    last = field.groups[-1]
    plain = last.replace(",", "" if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", last) else ".")
    grouped = re.search(r"(?<![^_])[1-9]\d{0,2}(_\d{3})+$", "_".join(field.groups))
    thousands = grouped[0] if grouped else ""
    if thousands and (not field.exponent or (field.exponent == 3 and thousands.count("_") > 1)):
        digits = [thousands]
    elif (decimal := _with_point(field)) and (points or decimal.startswith("0.")):
        # URH keeps a number below 1,000 and drops the zeros at its end.
        digits = [decimal, thousands * (field.exponent == 3 and last.endswith("0"))]
    else:
        digits = [decimal, thousands * (field.exponent == 3), plain * (not decimal or not last.startswith("0"))]
    return tuple(float(f"{each}e{field.exponent}") for each in digits if each and each.count(".") < 2)


def _with_point(field: _Field) -> str:
    """The last two groups as a decimal number, if they can be one."""
    text = ".".join(field.groups[-2:])
    fits = field.exponent and len(field.groups) > 1 and re.fullmatch(r"(0|[1-9]\d{0,4})\.\d{1,6}", text)
    return text if fits else ""
