"""One recording in, one folder of results out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sdis_gr.command.background import called_late, read_early
from sdis_gr.command.console import warn
from sdis_gr.command.watcher import Watcher
from sdis_gr.dvbs2.dispatcher import Dispatcher
from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Samples
from sdis_gr.model.channel import Channel
from sdis_gr.model.records import Dropped, Record
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL
from sdis_gr.recordings.channel_file import channel_as_json
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.playback import Playback
from sdis_gr.recordings.recording import Recording, Selection
from sdis_gr.reports.findings import Findings
from sdis_gr.reports.folder import OutputFolder
from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.reports.report import Report, make_report
from sdis_gr.reports.result_files import ResultFiles
from sdis_gr.reports.standard_output import SignalPipe

INTERRUPTED, OUTPUT_CLOSED = "interrupted", "standard output was closed"


@dataclass(frozen=True)
class Request:
    """What the user asks for, of any recording."""

    hints: Hints
    selection: Selection
    settings: dict[str, Any]  # the fields of `Settings` that do not depend on the recording
    channel: Channel | None = None
    known: Path | None = None
    plots: bool = False
    unknown_link: str | None = None  # what is wrong with its name

    def open(self, path: Path) -> Recording:
        return open_recording(path, self.hints, self.selection)

    def files_read(self, recording: Recording) -> list[Path]:
        return [*recording.layout.files, *filter(None, [self.known])]

    def settings_for(self, recording: Recording) -> Settings:
        skipped = recording.first_sample / recording.sample_rate
        channel = self.channel and replace(self.channel, time=self.channel.time - skipped)
        return Settings(recording.sample_rate, channel=channel, known=self.known is not None, **self.settings)

    @contextmanager
    def playback(self, recording: Recording, watcher: Watcher) -> Iterator[Playback]:
        settings = self.settings_for(recording)
        if self.known is None:
            yield Playback(settings, None, lambda: watcher.stopped)
        else:
            with self.known.open("rb") as file:
                yield Playback(settings, KnownBitsReader(file, str(self.known)), lambda: watcher.stopped)

    def as_json(self, recording: Recording) -> dict[str, Any]:
        """Every option that shapes the results."""
        settings = self.settings_for(recording)
        return {
            "modulation": settings.modulations and [modulation.value for modulation in settings.modulations],
            "symbol_rate": list(settings.symbol_rates) if len(settings.symbol_rates) > 1 else settings.highest_rate,
            **{name: getattr(settings, name) for name in ("rolloff", "offset", "method", "effort")},
            "csi": self.channel and channel_as_json(self.channel),
            "known": self.known and str(self.known),
            "sync_word": ["".join(map(str, framing.sync_word)) for framing in settings.framing],
            "differential": [framing.differential for framing in settings.framing],
            "iq": settings.waveforms,
            "plots": self.plots,
            **({"frame_length": settings.frame_length} if settings.frame_length else {}),
            **({"code": [code.value if code else "none" for code in settings.codes]} if settings.codes else {}),
            **({"link": list(settings.links.names)} if settings.links.names else {}),
            **({"keep_tones": True} if settings.keep_tones else {}),
            **({"force": True} if settings.force else {}),
            **({"iq_sps": settings.iq_sps} if settings.iq_sps != SAMPLES_PER_SYMBOL else {}),
        }


def separate_recording(
    recording: Recording,
    request: Request,
    output: Path | None,
    overwrite: bool,
    watcher: Watcher,
    pipe: SignalPipe | None = None,
) -> Report:
    """If the user stops the run, or the input fails part-way, what was decoded is kept and marked partial."""
    with ExitStack() as stack:
        playback = stack.enter_context(request.playback(recording, watcher))
        files = None
        if output is not None:
            folder = stack.enter_context(OutputFolder(output, overwrite, request.files_read(recording)))
            files = ResultFiles(folder, recording, Glimpses(recording.sample_rate) if request.plots else None)
        receiver, findings = playback.receiver, Findings(suggest_links=not request.settings["links"].names)
        strain, failure = _Strain(receiver, recording.sample_rate), None

        def keep(samples: Samples, records: list[Record]) -> None:
            findings.add(records)
            if files:
                files.add(samples, records)

        def take(samples: Samples, records: list[Record]) -> None:
            kept(samples, records)
            strain.note(records)
            if pipe and not pipe.add(records):
                watcher.stop()
            watcher.show(receiver.position, receiver.locked)

        has_threads = request.settings_for(recording).workers > 1
        blocks = read_early(recording.blocks()) if has_threads and not recording.is_pipe else recording.blocks()
        with called_late(keep) if has_threads else nullcontext(keep) as kept:
            try:
                for played in playback.play(watcher.until_stopped(blocks), recording.layout.pipe):
                    take(*played)
            except InputError as error:
                take(*playback.finish())
                failure = str(error)
        findings.close(receiver.position)
        stopped = OUTPUT_CLOSED if pipe and pipe.is_closed else INTERRUPTED if watcher.stopped else failure
        report = make_report(
            recording, request.as_json(recording), findings, receiver.position, receiver.verdict, stopped
        )
        report["warnings"] += [*strain.warnings(findings.dropped), *filter(None, [request.unknown_link])]
        if files:
            files.commit(report)
    return report


class _Strain:
    """What a live stream cost that was more than the machine could do. Drops are also said as they happen."""

    def __init__(self, receiver: Dispatcher, sample_rate: float) -> None:
        self._receiver, self._sample_rate = receiver, sample_rate
        self._wanted = self._least = receiver.effort

    def note(self, records: list[Record]) -> None:
        self._least = min(self._least, self._receiver.effort)
        for drop in (record for record in records if isinstance(record, Dropped)):
            warn(f"cannot keep pace: {drop.samples:,} samples dropped at {drop.sample / self._sample_rate:.1f} s")

    def warnings(self, dropped: int) -> list[str]:
        lowered = [f"the effort fell as low as {self._least}, to keep pace with the stream"]
        lost = [f"{dropped:,} samples were dropped, since this machine could not keep pace; their bits are zeros"]
        return lowered * (self._least < self._wanted) + lost * (dropped > 0)
