"""What a worker of `sdis batch` does with one recording."""

import json
from dataclasses import dataclass
from pathlib import Path

from sdis_gr.command.job import Request, separate_recording
from sdis_gr.command.watcher import Watcher
from sdis_gr.errors import InputError
from sdis_gr.reports.folder import PARTIAL, REPORT, results_in
from sdis_gr.reports.report import Report, describe_input


@dataclass(frozen=True)
class JobResult:
    report: Report | None = None
    error: str | None = None
    skipped: bool = False  # an earlier run made the report

    @property
    def status(self) -> str:
        if self.error or self.report is None:
            return "failed"
        return "done" if self.report["signals"] else "no lock"


def process(path: Path, request: Request, output: Path, overwrite: bool) -> JobResult:
    recording = request.open(path)
    if not overwrite and (earlier := _earlier_report(output)):
        if (earlier.get("input"), earlier.get("options")) != (describe_input(recording), request.as_json(recording)):
            raise InputError(f"{output} holds results of another recording or other options: give --overwrite")
        if not earlier["partial"] and all((output / name).is_file() for name in _files_of(earlier)):
            return JobResult(earlier, skipped=True)
        overwrite = True
    # A worker that was killed leaves only partial files, and those are made again.
    overwrite = overwrite or all(result.suffix == PARTIAL for result in results_in(output))
    report = separate_recording(recording, request, output, overwrite, Watcher())
    return JobResult(report, error=report["stopped"])


def _earlier_report(output: Path) -> Report | None:
    try:
        report = json.loads((output / REPORT).read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return report if isinstance(report, dict) else None


def _files_of(report: Report) -> list[str]:
    """Reports without a list of their files still tell what must be there."""
    options, names = report["options"], []
    for number, signal in enumerate(report["signals"]):
        wanted = {"bits": True, "soft": True, "data": signal.get("code"), "sync": signal["sync_words"]}
        wanted |= {"frames": signal.get("frames"), "sigmf-meta": options["iq"], "sigmf-data": options["iq"]}
        names += [f"signal{number}.{extension}" for extension, is_there in wanted.items() if is_there]
    return list(report.get("files", names + ["report.html"] * options["plots"]))
