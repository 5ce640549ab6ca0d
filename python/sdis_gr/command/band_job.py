"""One recording in; a list of its carriers out, and a folder for each."""

import resource
from contextlib import ExitStack, suppress
from pathlib import Path

from sdis_gr import __version__
from sdis_gr.band.receiver import BandReceiver
from sdis_gr.band.reception import Reception
from sdis_gr.band.table import Scan, as_csv, describe_band
from sdis_gr.command.job import INTERRUPTED, Request
from sdis_gr.command.watcher import Watcher
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.recording import Recording
from sdis_gr.reports.folder import BandFolder
from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.reports.report import describe_input, make_report
from sdis_gr.reports.result_files import PAGE, ResultFiles


class BandJob:
    """A scan follows each carrier only so far, and writes no bits."""

    def __init__(self, recording: Recording, request: Request, watcher: Watcher, is_scan: bool) -> None:
        self._recording, self._request, self._watcher, self._is_scan = recording, request, watcher, is_scan
        self._band = BandReceiver(request.settings_for(recording), self._open, is_scan)
        self._folder: BandFolder | None = None
        self._files: dict[Reception, tuple[ResultFiles, ExitStack]] = {}
        self._stack = ExitStack()

    def run(self, output: Path | None, overwrite: bool) -> Scan:
        recording, band, watcher = self._recording, self._band, self._watcher
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        with suppress(ValueError, OSError):  # each carrier has several open
            resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        with self._stack as stack:
            if output is not None:
                self._folder = stack.enter_context(BandFolder(output, overwrite, self._request.files_read(recording)))
            for position in band.play(watcher.until_stopped(recording.blocks()), recording.layout.pipe):
                watcher.show(position, any(each.findings.signals for each in band.carriers))
            stopped = INTERRUPTED if watcher.stopped else band.windows.failure
            pages = {each.number: page for each in self._files if (page := self._commit(each, stopped))}
            scan = describe_band(band, recording.first_sample, recording.frequency_at(0))
            scan["warnings"] += [*recording.warnings, *filter(None, [self._request.unknown_link])]
            scan |= {"version": __version__, "partial": stopped is not None, "stopped": stopped}
            scan |= {"input": describe_input(recording), "options": self._request.as_json(recording)}
            if self._folder:
                self._write_list(self._folder, scan, pages)
        return scan

    def _open(self, carrier: Reception) -> None:
        known, files, stack = None, None, self._stack.enter_context(ExitStack())
        if path := self._request.known:
            known = KnownBitsReader(stack.enter_context(path.open("rb")), str(path))
        if self._folder:
            folder = stack.enter_context(self._folder.of_carrier(carrier.number))
            glimpses = Glimpses(self._recording.sample_rate, carrier.subband, carrier.first_sample)
            kept = glimpses if self._request.plots else None
            files = ResultFiles(folder, self._recording, kept, carrier.subband, streams=not self._is_scan)
            self._files[carrier] = files, stack
        carrier.open(lambda: self._watcher.stopped, known, files.add if files else None)

    def _commit(self, carrier: Reception, stopped: str | None) -> str | None:
        """Returns the address of its page, if it has one."""
        (files, stack), options = self._files[carrier], self._request.as_json(self._recording)
        reason, stopped = carrier.failure or carrier.verdict, carrier.failure or stopped
        report = make_report(self._recording, options, carrier.findings, carrier.end, reason, stopped)
        with carrier.guarded(), stack:
            files.commit(report)
            return f"{files.folder.path.name}/{PAGE}" if self._request.plots else None
        return None

    def _write_list(self, folder: BandFolder, scan: Scan, pages: dict[int, str]) -> None:
        folder.file(folder.table).write(as_csv([scan]).encode(errors="backslashreplace"))
        if self._request.plots and self._band.survey:
            from sdis_gr.band.page import render_band_page  # Matplotlib is slow to import

            folder.file(folder.page).write(render_band_page(scan, self._band.survey.waterfall, pages).encode())
        folder.write_json(folder.report, scan)
        folder.commit()
