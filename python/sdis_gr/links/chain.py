"""The stages that each signal's records go through after the receiver."""

from collections.abc import Iterable
from functools import partial

from sdis_gr.framing.decoder import Decoder, Judge
from sdis_gr.framing.differential import OwnDifferential
from sdis_gr.framing.framer import Framer
from sdis_gr.framing.frames import FrameCutter
from sdis_gr.framing.stage import Stage
from sdis_gr.framing.sync_word import SyncWord
from sdis_gr.links.deframer import Deframer
from sdis_gr.links.table import LINKS
from sdis_gr.model.records import Gap, Locked, Record, Searching, Symbols
from sdis_gr.model.settings import Settings


class Chains:
    """One for each signal. A change of lock overtakes the held records of those signals only that go on through it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._words = {each: SyncWord(each.sync_word) for each in settings.framing if each.sync_word}
        self._links = [LINKS[name] for name in settings.links.names]
        for link in self._links:
            link.stages(settings.frame_length)  # so that a length that it cannot have is refused now
        self._chains: dict[int, _Chain] = {}

    def push(self, records: Iterable[Record]) -> list[Record]:
        out: list[Record] = []
        for record in records:
            if isinstance(record, Symbols | Gap):
                if record.signal not in self._chains:
                    self._chains[record.signal] = _Chain(self._stages())
                out += self._chains[record.signal].push(record)
                continue
            if isinstance(record, Locked | Searching):
                out += self.end(staying=record.signals if isinstance(record, Locked) else ())
            if isinstance(record, Locked):
                signals = zip(record.signals, record.channel.signals, strict=True)
                self._chains |= {signal: _Chain([]) for signal, csi in signals if csi.modcod}  # they come as packets
            out.append(record)
        return out

    def end(self, staying: tuple[int, ...] = ()) -> list[Record]:
        """Give out what is held back of the other signals."""
        return [record for signal in sorted(self._chains.keys() - staying) for record in self._chains[signal].end()]

    def _stages(self) -> list[Stage]:
        settings, stages = self._settings, list[Stage]([OwnDifferential()])
        judges: list[Judge] = [link.judge for link in self._links if link.judge]
        judges += [partial(word.evidence, differential=each.differential) for each, word in self._words.items()]
        if settings.seeks_code:
            stages.append(Decoder(judges))
        if self._links:
            stages.append(Deframer(self._links, settings.frame_length))
        if settings.framing:
            stages.append(Framer(settings.framing, self._words))
        if settings.frame_length and self._words:
            stages.append(FrameCutter(settings.frame_length))
        return stages


class _Chain:
    def __init__(self, stages: list[Stage]) -> None:
        self._stages = stages
        self._is_coded = False

    def push(self, record: Symbols | Gap) -> list[Record]:
        """The signal's bits break off at a gap, and where its code begins or ends."""
        was_coded, self._is_coded = self._is_coded, isinstance(record, Symbols) and record.checks is not None
        held = self.end() if isinstance(record, Gap) or self._is_coded != was_coded else []
        records: list[Record] = [record]
        for stage in self._stages:
            records = [out for each in records for out in stage.push(each)]
        return held + records

    def end(self) -> list[Record]:
        records: list[Record] = []
        for stage in self._stages:
            records = [out for each in records for out in stage.push(each)] + stage.end()
        return records
