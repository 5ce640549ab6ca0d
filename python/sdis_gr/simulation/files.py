"""A mixture on disk: a SigMF recording that gives nothing away, and its truth in files beside it."""

import json
import math
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sigmf

from sdis_gr.errors import InputError
from sdis_gr.links.table import FORMS, LINKS
from sdis_gr.model.arrays import Bits
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation
from sdis_gr.recordings.documents import read_json_object
from sdis_gr.reports.folder import PARTIAL
from sdis_gr.simulation.links import sent_by
from sdis_gr.simulation.scenario import Scenario
from sdis_gr.simulation.scoring import Truth
from sdis_gr.simulation.source import MixtureSource

FORMAT_VERSION = 1
MAX_BITS = 10**9  # in a file that is read whole
_MAX_TRUTH_BYTES = 1 << 16
_PIECE = 1 << 18  # samples or symbols written at once
_SAMPLE = np.dtype("<c8")


class MixtureFiles:
    """The files of the mixture called `name`, which may also be the path of the recording or of the truth."""

    def __init__(self, name: Path) -> None:
        if name.name in ("", ".."):
            raise InputError(f"{name} is a folder: a mixture needs a name, such as {name / 'mixture'}")
        base = re.sub(r"\.(sigmf-meta|sigmf-data|truth\.json)$", "", str(name))
        self.data = Path(f"{base}.sigmf-data")
        self.metadata = Path(f"{base}.sigmf-meta")
        self.truth = Path(f"{base}.truth.json")
        self.bits = [Path(f"{base}.signal{signal}.bits") for signal in range(MAX_SIGNALS)]
        self.decoded = [path.with_suffix(".data") for path in self.bits]
        self.packets = [path.with_suffix(f".{form}") for path in self.bits for form in FORMS]

    def write(self, scenario: Scenario, samples: int, overwrite: bool, on_written: Callable[[int], object]) -> None:
        """Memory does not grow with the length. `on_written` is told of each piece's samples."""
        self._check_room(samples, overwrite)
        source = MixtureSource(scenario)
        with self._replacing() as staged:
            with staged(self.data).open("wb") as file:
                while count := min(_PIECE, samples - source.position):
                    file.write(source.read(count).astype(_SAMPLE, copy=False).data)
                    on_written(count)
            for signal, sender in enumerate(scenario.transmitters):
                _write_bits(partial(source.bits, signal), source.symbols_so_far(signal), staged(self.bits[signal]))
                if sender.code:
                    _write_bits(partial(source.data, signal), source.data_so_far(signal), staged(self.decoded[signal]))
                if sender.link:
                    link, sent = LINKS[sender.link], sent_by(sender.link, signal, scenario.seed)
                    path = self.bits[signal].with_suffix(f".{link.form}")
                    staged(path).write_bytes(b"".join(map(link.stored, sent.packets)))
            staged(self.truth).write_text(json.dumps(_describe(source), indent=2) + "\n", "utf-8")
            staged(self.metadata).write_text(_sigmf_metadata(scenario) + "\n", "utf-8")

    def read_truths(self) -> list[Truth]:
        with self.truth.open("rb") as file:
            document = read_json_object(file, str(self.truth), _MAX_TRUTH_BYTES)
        if document.get("format_version") != FORMAT_VERSION:
            raise InputError(f"{self.truth} is not a truth file of format version {FORMAT_VERSION}")
        try:
            signals = [
                (
                    Modulation.named(str(s["modulation"]), Modulation),
                    s["symbols"],
                    range(*s["sent"]),
                    bool(s.get("code")),
                )
                for s in document["signals"]
            ]
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.truth} is damaged: each signal needs its modulation, symbols and sent") from None
        return [self._read_truth(path, *signal) for path, signal in zip(self.bits, signals, strict=False)]

    def _read_truth(self, path: Path, modulation: Modulation, symbols: int, sent: range, coded: bool) -> Truth:
        bits = read_bits(path)
        if len(bits) / modulation.width != symbols or sent.start < 0 or sent.stop > symbols:
            raise InputError(f"{path} does not hold the symbols that {self.truth} describes")
        return Truth(modulation, bits, sent, read_bits(path.with_suffix(".data")) if coded else None)

    @property
    def paths(self) -> list[Path]:
        return [self.metadata, self.truth, self.data, *self.bits, *self.decoded, *self.packets]

    def _check_room(self, samples: int, overwrite: bool) -> None:
        if not overwrite and (taken := next((path for path in self.paths if path.exists()), None)):
            raise InputError(f"{taken} already exists: choose another name, or give --overwrite")
        self.data.parent.mkdir(parents=True, exist_ok=True)
        needed, free = samples * _SAMPLE.itemsize, shutil.disk_usage(self.data.parent).free
        if needed > free:
            raise InputError(f"the recording needs {needed:,} bytes, and the disk has {free:,} free")

    @contextmanager
    def _replacing(self) -> Iterator[Callable[[Path], Path]]:
        """Files are written under other names, and take the place of earlier ones only once all are whole."""
        staged = {path: Path(f"{path}{PARTIAL}") for path in self.paths}
        try:
            for path in staged.values():
                path.unlink(missing_ok=True)
            yield staged.__getitem__
            for path in self.paths:
                path.unlink(missing_ok=True)
            for path in reversed(self.paths):
                if staged[path].exists():
                    staged[path].replace(path)
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)


def read_bits(path: Path) -> Bits:
    """A whole `.bits` file."""
    with path.open("rb") as file:
        if path.stat().st_size > MAX_BITS:
            raise InputError(f"{path} holds more than the limit of {MAX_BITS:,} bits")
        bits = np.fromfile(file, np.uint8)
    if bits.max(initial=0) > 1:
        raise InputError(f"{path} is not a .bits file: every byte must be 0 or 1")
    return bits


def _write_bits(bits: Callable[[int, int], Bits], total: int, path: Path) -> None:
    with path.open("wb") as file:
        for first in range(0, total, _PIECE):
            file.write(bits(first, min(_PIECE, total - first)).data)


def _sigmf_metadata(scenario: Scenario) -> str:
    header = {
        "core:datatype": "cf32_le",
        "core:sample_rate": float(scenario.sample_rate),
        "core:description": "A simulated mixture",
        "core:recorder": "sdis_gr",
    }
    metadata = sigmf.SigMFFile(global_info=header)
    metadata.add_capture(0)
    metadata.validate()
    return str(metadata.dumps())


def _describe(source: MixtureSource) -> dict[str, Any]:
    scenario, echo = source.scenario, source.scenario.echo
    return {
        "format_version": FORMAT_VERSION,
        "samples": source.position,
        "sample_rate": scenario.sample_rate,
        "symbol_rate": scenario.symbol_rate,
        "rolloff": scenario.rolloff,
        "es_n0_db": _finite(scenario.es_n0_db),
        "echo": echo and {"delay": echo.delay, "gain": [echo.gain.real, echo.gain.imag]},
        "seed": scenario.seed,
        "tones": [asdict(tone) for tone in scenario.tones],
        "clicks": scenario.clicks and asdict(scenario.clicks),
        "neighbour": scenario.neighbour and asdict(scenario.neighbour),
        "slope_db": scenario.slope_db,
        "late_q": scenario.late_q,
        "mirrored": scenario.mirrored,
        "signals": [_describe_signal(source, signal) for signal in range(len(scenario.transmitters))],
    }


def _describe_signal(source: MixtureSource, signal: int) -> dict[str, Any]:
    transmitter, sent = source.scenario.transmitters[signal], source.sent(signal)
    optional = ("payload", "code", "link", "modcod")
    fields = {name: value for name, value in asdict(transmitter).items() if name not in optional}
    return fields | {
        "modulation": transmitter.modulation.value,
        **({"code": transmitter.code.value} if transmitter.code else {}),
        **({"link": transmitter.link} if transmitter.link else {}),
        **({"modcod": transmitter.sent_modcod.name} if transmitter.sent_modcod else {}),
        "stop": _finite(transmitter.stop),
        "symbols": source.symbols_so_far(signal),
        "sent": [sent.start, sent.stop],
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
