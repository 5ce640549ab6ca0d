"""Writes the residual, and each signal with the others removed, as SigMF recordings."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record, Waveforms
from sdis_gr.recordings.recording import Recording
from sdis_gr.reports.folder import OutputFolder

_SAME_RATE = 1e-3  # two locks on one carrier estimate its symbol rate far more alike than this


class IqWriter:
    def __init__(self, folder: OutputFolder, recording: Recording) -> None:
        self._folder = folder
        self._recording = recording
        self._outputs: dict[str, list[_SigmfOutput]] = {}

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Waveforms):
                self._append("residual", "The mixture less every signal", record, record.residual)
                for number, samples in record.alone.items():
                    self._append(f"signal{number}", f"Signal {number} with the others removed", record, samples)

    def close(self) -> None:
        for outputs in self._outputs.values():
            for output in outputs:
                output.write_metadata()

    def _append(self, name: str, description: str, record: Waveforms, samples: Samples) -> None:
        """SigMF allows one sample rate, so a lock at another one goes to NAME-2, and so on."""
        outputs = self._outputs.setdefault(name, [])
        output = next((o for o in outputs if math.isclose(o.sample_rate, record.sample_rate, rel_tol=_SAME_RATE)), None)
        if output is None:
            suffix = f"-{len(outputs) + 1}" if outputs else ""
            output = _SigmfOutput(self._folder, name + suffix, description, float(record.sample_rate))
            outputs.append(output)
        centre = self._recording.frequency_at(record.start + self._recording.sample_rate / record.sample_rate) or 0.0
        seconds = (self._recording.first_sample + record.start) / self._recording.sample_rate
        output.append(samples, seconds, seconds + samples.size / record.sample_rate, centre + record.frequency)


class _SigmfOutput:
    """Unlocked time is left out: a new capture begins after it, and wherever the tuning changes."""

    def __init__(self, folder: OutputFolder, name: str, description: str, sample_rate: float) -> None:
        self.sample_rate = sample_rate
        self._folder = folder
        self._name = name
        self._description = description
        self._captures: list[dict[str, Any]] = []
        self._written = 0
        self._end = -math.inf

    def append(self, samples: Samples, start: float, end: float, frequency: float) -> None:
        """`start` and `end` are in seconds from the input's first sample."""
        if not samples.size:
            return
        if abs(start - self._end) * self.sample_rate > 0.5 or frequency != self._captures[-1]["core:frequency"]:
            self._captures.append(
                {
                    "core:sample_start": self._written,
                    "core:global_index": max(0, round(start * self.sample_rate)),
                    "core:frequency": float(frequency),
                }
            )
        self._folder.file(f"{self._name}.sigmf-data").write(np.ascontiguousarray(samples, "<c8").data)
        self._written += samples.size
        self._end = end

    def write_metadata(self) -> None:
        import sigmf

        if not self._written:
            return
        header = {
            "core:datatype": "cf32_le",
            "core:sample_rate": self.sample_rate,
            "core:description": self._description,
            "core:recorder": "sdis_gr",
        }
        metadata = sigmf.SigMFFile({"global": header, "captures": self._captures, "annotations": []})
        self._folder.file(f"{self._name}.sigmf-meta").write(metadata.dumps().encode() + b"\n")
