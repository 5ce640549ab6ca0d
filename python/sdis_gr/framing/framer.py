"""Settles each signal's rotation and mirroring by a sync word or differential coding, for right payload bits."""

from __future__ import annotations

from collections import deque
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sdis_gr.framing.demapping import Demapping
from sdis_gr.framing.stage import BitCount, Run, payload_run
from sdis_gr.framing.sync_word import WORD_LENGTHS, Election, SyncWord
from sdis_gr.model.records import Data, Record, Synced
from sdis_gr.model.settings import Framing

HOLD = 8192  # symbols held back when there is a sync word, so that it can mend those before it


class Framer:
    """Rewrites a signal's bits, and adds `Synced`.

    Nobody knows beforehand which signal will be number 0, so every sync word is sought in every signal, with the
    coding that was given beside it.
    """

    def __init__(self, framing: tuple[Framing, ...], words: dict[Framing, SyncWord]) -> None:
        self._framing, self._words = framing, words
        self._span: _Span | None = None
        self._demappings: dict[type, Demapping] = {}  # with which its last span of symbols, or of data, ended
        self._count = BitCount()

    def push(self, record: Record) -> list[Record]:
        records = [record]
        if (run := payload_run(record)) is not None:
            self._span = self._span or self._begin(run)
            records = self._span.push(run)
        self._count.add(record)
        return records

    def end(self) -> list[Record]:
        span, self._span = self._span, None
        if span is None:
            return []
        records = span.release(hold=0)
        self._demappings[span.kind] = span.demapping
        return records

    def _begin(self, run: Run) -> _Span:
        own = self._framing[min(run.signal, len(self._framing) - 1)]
        wordless = [each for each in (own, *self._framing) if not each.sync_word]
        plain = Demapping.candidates(run.modulation, (wordless or [own])[0].differential)[0]
        demapping = self._demappings.get(type(run), plain)
        return _Span(run, self._count.before(run), self._words, demapping, Election(contested=bool(wordless)))


class _Sighting(NamedTuple):
    end: int  # bits
    start: int
    evidence: float
    word: Framing
    demapping: Demapping


class _Span:
    """One signal for as long as it is locked without a break. Symbols and bits are counted from its start."""

    def __init__(
        self, like: Run, first_bit: int, words: dict[Framing, SyncWord], demapping: Demapping, election: Election
    ) -> None:
        self.demapping = demapping  # of the next symbol to be given out
        self.kind, self._modulation = type(like), like.modulation
        self._first_bit, self._words, self._election = first_bit, words, election
        self._held: deque[Run] = deque()
        self._received = self._released = 0
        self._last_released: Run | None = None
        # Enough for a word that straddles pushes.
        self._recent = like.modulation.to_points(np.zeros(like.modulation.width, np.uint8))
        self._changes: deque[tuple[int, Demapping]] = deque()  # demappings to come, by their first symbol
        self._sightings: list[_Sighting] = []
        self._mirrored = demapping.mirrored  # as the newest symbols are believed to be

    def push(self, symbols: Run) -> list[Record]:
        self._held.append(symbols)
        if self._words:
            for _, together in groupby(self._search(symbols), key=lambda each: each.end):
                for sighting in self._of_one_sense(list(together)):
                    self._weigh(sighting)
        self._received += len(symbols)
        return self.release(HOLD if self._words else 0)

    def release(self, hold: int) -> list[Record]:
        out: list[Record] = []
        while self._released < self._received - hold:
            while self._changes and self._changes[0][0] <= self._released:
                self.demapping = self._changes.popleft()[1]
            stop = min(self._received - hold, self._changes[0][0] if self._changes else self._received)
            symbols = self._take(stop - self._released)
            if count := len(symbols):
                self._released += count
                out += self._synced(symbols.signal)
                out.append(self.demapping.read(symbols, self._last_released))
                self._last_released = symbols.part(count - 1, count)
        return out

    def _search(self, symbols: Run) -> list[_Sighting]:
        """The words that end among these symbols, in order."""
        modulation = self._modulation
        points = np.concatenate([self._recent, modulation.to_points(symbols.bits)])
        first_bit = (self._received - len(self._recent) + 1) * modulation.width
        self._recent = points[-WORD_LENGTHS.stop :]
        sightings = []
        for framing, word in self._words.items():
            for demapping in Demapping.candidates(modulation, framing.differential):
                for at, evidence in word.find(demapping.bits(modulation, points)):
                    sightings.append(
                        _Sighting(first_bit + at + word.length, first_bit + at, evidence, framing, demapping)
                    )
        fresh = (each for each in sightings if each.end > self._received * modulation.width)
        return sorted(fresh, key=lambda each: each.end)

    def _of_one_sense(self, together: list[_Sighting]) -> list[_Sighting]:
        """A word that resembles its mirror image is sighted both ways. The better fit counts; a tie changes nothing."""
        best = max(together, key=lambda each: (each.evidence, each.demapping.mirrored == self._mirrored))
        return [each for each in together if each.demapping.mirrored == best.demapping.mirrored]

    def _weigh(self, sighting: _Sighting) -> None:
        self._sightings.append(sighting)
        flips = sighting.demapping.mirrored != self._mirrored  # a carrier may slip, but a radio seldom changes sides
        since = self._election.vote((sighting.word, sighting.demapping), sighting.start, sighting.evidence, flips)
        if since is None:
            return
        self._mirrored = sighting.demapping.mirrored
        first = max(since // self._modulation.width, sighting.end // self._modulation.width - HOLD)
        while self._changes and self._changes[-1][0] >= first:
            self._changes.pop()
        self._changes.append((first, sighting.demapping))

    def _take(self, most: int) -> Run:
        symbols = self._held.popleft()
        count = len(symbols)
        if count <= most:
            return symbols
        self._held.appendleft(symbols.part(most, count))
        return symbols.part(0, most)

    def _synced(self, signal: int) -> list[Record]:
        """The words that begin among the symbols now released."""
        limit = self._released * self._modulation.width
        due = [each for each in self._sightings if each.start < limit and each.demapping == self.demapping]
        self._sightings = [each for each in self._sightings if each.start >= limit]
        return [
            Synced(
                signal, self._first_bit + each.start, each.end - each.start, self._is_mirrored(each), self.kind is Data
            )
            for each in sorted(due, key=lambda each: each.start)
        ]

    def _is_mirrored(self, sighting: _Sighting) -> bool:
        """Offset QPSK that is turned by a quarter has its axes exchanged, and one of them inverted as by a mirror."""
        exchanged = self._modulation.is_offset and not self.demapping.differential and sighting.start % 2 == 1
        return self.demapping.mirrored != exchanged
