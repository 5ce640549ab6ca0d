"""All the files of one carrier's results."""

from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.monitoring.subband import WHOLE_BAND, Subband
from sdis_gr.recordings.recording import Recording
from sdis_gr.reports.bit_files import write_streams
from sdis_gr.reports.folder import REPORT, OutputFolder
from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.reports.iq import IqWriter
from sdis_gr.reports.report import Report

PAGE = "report.html"


class ResultFiles:
    def __init__(
        self,
        folder: OutputFolder,
        recording: Recording,
        glimpses: Glimpses | None,
        subband: Subband = WHOLE_BAND,
        streams: bool = True,
    ) -> None:
        """With `glimpses` there is a page. Without `streams` there is only that and the report."""
        self.folder, self._glimpses, self._subband, self._streams = folder, glimpses, subband, streams
        self._iq = IqWriter(folder, recording)

    def add(self, samples: Samples, records: list[Record]) -> None:
        """Those of the subband."""
        if self._streams:
            write_streams(self.folder, records)
            self._iq.add(map(self._subband.widened, records))
            self.folder.flush()
        if self._glimpses:
            self._glimpses.add(samples, records)

    def commit(self, report: Report) -> None:
        self._iq.close()
        if self._glimpses:
            from sdis_gr.reports.page import render_page  # Matplotlib is slow to import

            self.folder.file(PAGE).write(render_page(report, self._glimpses).encode())
        report["files"] = self.folder.names
        self.folder.write_json(REPORT, report)
        self.folder.commit()
