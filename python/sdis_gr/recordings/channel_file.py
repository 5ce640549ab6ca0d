"""The channel file: `sdis inspect --save-csi` writes it and `--csi` reads it."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sdis_gr.errors import InputError
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import MAX_SIGNALS, PSK, RING_RATIOS, Modulation
from sdis_gr.model.settings import MAX_SAMPLE_RATE, MIN_ROLLOFF
from sdis_gr.recordings.documents import read_json_object

FORMAT_VERSION = 2
MAX_BYTES = 1 << 16
_CHANNEL_RANGES = {"rolloff": (MIN_ROLLOFF, 1), "noise": (0, 1e60), "time": (-1e9, 1e9)}
_SIGNAL_RANGES = {
    "symbol_rate": (1e-6, MAX_SAMPLE_RATE),
    "frequency": (-MAX_SAMPLE_RATE, MAX_SAMPLE_RATE),
    "gain": (1e-30, 1e30),
    "phase": (-1e12, 1e12),
    "timing": (0, 1),
}
_OPTIONAL_RANGES = {"rolloff": (MIN_ROLLOFF, 1), "ring_ratio": RING_RATIOS}  # of a signal, from version 2 on


def channel_as_json(channel: Channel) -> dict[str, Any]:
    """A code is left out: where it lies in the bits has to be found anew in any case."""
    described = (
        asdict(csi) | {"modulation": csi.modulation.value, "code": None, "modcod": None} for csi in channel.signals
    )
    signals = [{name: value for name, value in each.items() if value is not None} for each in described]
    return {**{name: getattr(channel, name) for name in _CHANNEL_RANGES}, "signals": signals}


def channel_file_text(channel: Channel) -> str:
    """In the oldest version that holds it."""
    plain = all(csi.modulation in PSK and csi.rolloff is None for csi in channel.signals)
    version = 1 if plain else FORMAT_VERSION
    return json.dumps({"format_version": version, **channel_as_json(channel)}, indent=2, default=float) + "\n"


def read_channel(path: Path | str) -> Channel:
    try:
        with Path(path).open("rb") as file:
            return _channel(read_json_object(file, "it", MAX_BYTES))
    except InputError as error:
        raise InputError(f"channel file {path}: {error}") from None


def _channel(document: dict[str, Any]) -> Channel:
    version = document.get("format_version")
    if version is None:
        raise InputError("it has no format_version; `sdis inspect --save-csi` writes a valid file")
    if isinstance(version, bool) or version not in (1, FORMAT_VERSION):
        raise InputError(f"format_version is {_shown(version)}, and this release reads 1 and {FORMAT_VERSION}")
    _check_fields(document, {"format_version", "signals", *_CHANNEL_RANGES}, "it")
    signals = document["signals"]
    if not isinstance(signals, list) or not 1 <= len(signals) <= MAX_SIGNALS:
        raise InputError(f"signals must be a list of 1 to {MAX_SIGNALS} objects")
    channels = tuple(_csi(fields, f"signals[{index}]", version) for index, fields in enumerate(signals))
    return Channel(channels, others=(), **_numbers(document, _CHANNEL_RANGES, ""))


def _csi(fields: Any, where: str, version: int) -> SignalChannel:
    if not isinstance(fields, dict):
        raise InputError(f"{where} must be an object")
    ranges = _SIGNAL_RANGES | {name: span for name, span in _OPTIONAL_RANGES.items() if name in fields and version > 1}
    _check_fields(fields, {"modulation", *ranges}, where)
    modulation = Modulation.named(str(fields["modulation"])[:40], Modulation)
    return SignalChannel(modulation, code=None, modcod=None, **_numbers(fields, ranges, f"{where}."))


def _check_fields(fields: dict[str, Any], expected: set[str], where: str) -> None:
    if unknown := fields.keys() - expected:
        raise InputError(f"{where} has an unknown field {_shown(min(unknown))}; it takes {', '.join(sorted(expected))}")
    if missing := expected - fields.keys():
        raise InputError(f"{where} lacks {', '.join(sorted(missing))}")


def _numbers(fields: dict[str, Any], ranges: dict[str, tuple[float, float]], where: str) -> dict[str, float]:
    for name, (lowest, highest) in ranges.items():
        value = fields[name]
        if type(value) not in (int, float) or not lowest <= value <= highest:
            raise InputError(f"{where}{name} is {_shown(value)}: it must be a number from {lowest:g} to {highest:g}")
    return {name: float(fields[name]) for name in ranges}


def _shown(value: Any) -> str:
    return json.dumps(value)[:40]
