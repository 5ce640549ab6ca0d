"""Every finished measurement, kept on disk so that an interrupted run resumes."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sdis_gr.errors import InputError
from sdis_gr.experiments.measurement import Measurement
from sdis_gr.experiments.trial import Conditions
from sdis_gr.model.modulation import Modulation

FILE_NAME = "trials.jsonl"
FORMAT_VERSION = 1

Key = tuple[str, Conditions, int]  # the method's name, the conditions and the trial's number


class Journal:
    """A header line, and then one line of JSON for each measurement.

    `revisions` identifies the code of methods that may change; lines from other revisions are passed over.
    """

    def __init__(self, folder: Path, seed: int, revisions: Mapping[str, str] | None = None) -> None:
        self.seed = seed
        self.measurements: dict[Key, Measurement] = {}
        self._path = folder / FILE_NAME
        self._revisions = revisions or {}
        if self._path.exists() and self._path.stat().st_size:
            self._resume()
        elif folder.exists() and any(entry != self._path for entry in folder.iterdir()):
            raise InputError(f"{folder} holds other files: choose an empty folder, or that of an earlier run")
        else:
            folder.mkdir(parents=True, exist_ok=True)
            self._append([{"format_version": FORMAT_VERSION, "seed": seed}])

    def add(self, conditions: Conditions, number: int, by_method: Mapping[str, Measurement]) -> None:
        where = {"conditions": asdict(conditions) | {"modulation": conditions.modulation.value}, "trial": number}
        self._append(
            [
                {"method": method, "revision": self._revisions.get(method), **where, "found": asdict(measurement)}
                for method, measurement in by_method.items()
            ]
        )
        self.measurements.update({(method, conditions, number): each for method, each in by_method.items()})

    def _append(self, entries: list[dict[str, Any]]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write("".join(json.dumps(entry) + "\n" for entry in entries))

    def _resume(self) -> None:
        header, *lines = self._path.read_bytes().split(b"\n")
        self._check_header(header)
        if not lines or lines[-1]:  # a run was stopped in the middle of a line
            with self._path.open("ab") as file:
                file.write(b"\n")
        for line in lines:
            try:
                self._take(json.loads(line))
            except (ValueError, KeyError, TypeError):
                continue  # whatever a damaged line held is measured again

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
            version, seed = header["format_version"], header["seed"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._path} is not the journal of a run") from None
        if version != FORMAT_VERSION:
            raise InputError(f"{self._path} has format version {version}: this sdis reads {FORMAT_VERSION}")
        if seed != self.seed:
            raise InputError(f"{self._path.parent} holds a run with seed {seed}: use that seed, or another folder")

    def _take(self, entry: dict[str, Any]) -> None:
        method, fields = entry["method"], entry["conditions"]
        if entry["revision"] == self._revisions.get(method):
            conditions = Conditions(**fields | {"modulation": Modulation.named(str(fields["modulation"]))})
            self.measurements[method, conditions, entry["trial"]] = Measurement(**entry["found"])
