"""What may be changed while the separator runs: by a setter, by a `command` message, or by the radio's tags."""

import logging
import math
import threading
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import pmt

from sdis_gr.blocks.sample_rate import SampleRate
from sdis_gr.detection.methods import check_method
from sdis_gr.errors import InputError
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation, parse_modulations
from sdis_gr.model.settings import Settings, parse_symbol_rates
from sdis_gr.model.tracking import SAME_RATE

log = logging.getLogger("sdis_gr")

_MAY_BE_ESTIMATED = ("modulation", "symbol_rate", "offset")
COMMANDS = (*_MAY_BE_ESTIMATED, "effort", "sample_rate", "soft_scale")


@dataclass(frozen=True)
class Wanted:
    settings: Settings
    other_sample_rate: float | None = None  # the radio's, if only the signal can tell which is right


class Controls:
    """A bad value is logged, and the last good one stays: an error in a slider's callback would end the program."""

    def __init__(self, settings: Settings, signals: int, soft_scale: float) -> None:
        self.wanted = Wanted(settings)
        self.soft_scale = _checked_scale(soft_scale)
        self.position = 0  # input samples taken
        self._signals = signals
        self._rate = SampleRate(settings.sample_rate)
        self._refused: dict[str, Any] = {}
        self._lock = threading.Lock()

    def change(self, values: dict[str, Any]) -> None:
        """GRC changes one value at a time, so one that was refused is tried again with the next."""
        with self._lock:
            try:
                self._apply(self._refused | values)
                self._refused = {}
            except (ValueError, TypeError):
                self._apply_or_log(values)

    def command(self, message: Any) -> None:
        """A dictionary, or one pair, as UHD's blocks take."""
        is_pair = pmt.is_pair(message) and pmt.is_symbol(pmt.car(message))
        try:
            content = pmt.to_python(message)
            values = dict([content] if is_pair or pmt.is_tuple(message) else content)
        except (ValueError, TypeError, RuntimeError):
            log.warning("a command must be a dictionary or a (key . value) pair, not %s", message)
            return
        for key in values.keys() - set(COMMANDS):
            log.warning("unknown command %r: use %s", key, ", ".join(COMMANDS))
        self.change({key: value for key, value in values.items() if key in COMMANDS})

    def follow_radio(self, sample_rate: float) -> None:
        with self._lock:
            self._rate.tag(sample_rate, self.position)
            try:
                self.wanted = _reconciled(self.wanted.settings, self._rate)
            except InputError as error:
                log.warning("cannot follow the radio to %g samples a second: %s", self._rate.by_radio, error)

    def _apply_or_log(self, values: dict[str, Any]) -> None:
        self._refused = {key: value for key, value in self._refused.items() if key not in values}
        try:
            self._apply(values)
        except (ValueError, TypeError) as error:
            self._refused |= values
            cause = error if isinstance(error, InputError) else f"cannot use {values}"
            log.warning("%s; keeping the last good value", cause)

    def _apply(self, values: dict[str, Any]) -> None:
        """All of them, or none."""
        fields = dict(values)
        fields.update((key, None) for key in _MAY_BE_ESTIMATED if values.get(key) in ("", "auto"))
        soft_scale = _checked_scale(fields.pop("soft_scale", self.soft_scale))
        if "modulation" in fields:
            name = fields.pop("modulation")
            fields["modulations"] = count_signals(self._signals, name and str(name))[1]
        if "symbol_rate" in fields:
            fields["symbol_rates"] = parse_symbol_rates(fields.pop("symbol_rate"))
        if "sample_rate" in fields and fields["sample_rate"] is None:
            raise InputError("the sample rate cannot be estimated")
        settings = replace(self.wanted.settings, **fields)
        check_method(settings)
        rate = copy(self._rate)
        if "sample_rate" in fields:
            rate.give(settings.sample_rate, self.position)
        self.wanted, self._rate, self.soft_scale = _reconciled(settings, rate), rate, soft_scale


def count_signals(
    signals: int | None, modulation: str | None, force: bool = False
) -> tuple[int, tuple[Modulation, ...] | None]:
    """The number of bit outputs, and a modulation for each if any is named."""
    if signals is not None and signals not in range(1, MAX_SIGNALS + 1):
        raise InputError(f"signals is {signals}: use a whole number from 1 to {MAX_SIGNALS}")
    if not modulation:
        return int(signals or 2), None
    modulations = parse_modulations(modulation, force)
    count = int(signals or len(modulations))
    if "," not in modulation:
        return count, modulations[:1] * count
    if count != len(modulations):
        raise InputError(f"{len(modulations)} modulations given for {count} signals")
    return count, modulations


def _reconciled(settings: Settings, rate: SampleRate) -> Wanted:
    """Without a symbol rate, either rate gives the same bits. With one, the wrong rate gives none."""
    by_radio = replace(settings, sample_rate=rate.by_radio)
    if not settings.symbol_rates or math.isclose(rate.given, rate.by_radio, rel_tol=SAME_RATE / 2):
        return Wanted(by_radio)
    return Wanted(replace(settings, sample_rate=rate.given), rate.by_radio)


def _checked_scale(soft_scale: float) -> float:
    if not 0 < soft_scale < math.inf:
        raise InputError(f"soft scale is {soft_scale:g}: it must be above 0")
    return soft_scale
