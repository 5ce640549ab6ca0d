"""One lock, run in segments so that several cores can share it.

A long lock is cut at places that depend on the samples alone. Each segment has a session of its own, which begins a
little before its cut from where the last segment's beginning foretells the signals. So it need not wait for that one
to end. At the cut both must agree; if not, the earlier session goes on. One thread makes the same cuts as many.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.arrays import Reals
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.code_watch import CodeWatch
from sdis_gr.receiver.cuts import Fix, course, found_again, lead, rotations_between, turned
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.session import FURTHEST_CARRIER, Session, Step

SEGMENT_SYMBOLS = 1 << 19  # a cut costs as much as 15,000
_SEGMENT_SAMPLES = 1 << 22  # at most, for the sake of memory
_SHORTEST_SEGMENT = 8  # times its lead
# So far before a cut a segment is tried. For two coded signals at 9 dB, one try in six fails.
_LEADS = 1, 4 / 3, 5 / 3
_GROWTH = 4  # A course foretells the signals for so many times as long as it was measured.
_MOST_DOUBLINGS = 8  # of the wait after cuts that failed
_NEVER = 1 << 62


@dataclass
class _Segment:
    session: Session
    stop: int  # input position
    run_in: Sequence[Step] = ()
    work: Future[list[Step]] | None = None


class Relay:
    def __init__(
        self, start: TunedLock, settings: Settings, known: KnownBitBuffer | None, pool: Executor | None
    ) -> None:
        """`start` is as for a `Session`. The `pool` has `settings.workers` threads."""
        self.resume = self._after = start  # see `Step`
        self.lost: NoLockReason | None = None
        self.start = start.tuning.start
        self.effort = settings.effort
        self.code_watch = CodeWatch(settings)
        self._settings, self._known, self._pool = settings, known, pool
        session = Session(start, settings, known)
        self._longest = min(round(SEGMENT_SYMBOLS * start.period), _SEGMENT_SAMPLES)
        cut = METHODS[settings.method].cancels and self._longest > _SHORTEST_SEGMENT * lead(start)
        self._segments = deque([_Segment(session, _frames_on(session, self._longest // 32) if cut else _NEVER)])
        self._rotations: Sequence[int] = ()  # of the first segment
        self._fix: Fix | None = None  # from which to measure the signals' course
        self._course: Fix | None = None  # from which to foretell the next segment
        self._cutting = False  # whether the first segment is meant to end
        self._failures = 0

    @property
    def is_shared(self) -> bool:
        """Whether threads are at work on it, which more samples would keep busy."""
        return self._cutting and self._pool is not None

    def push_priors(self, llrs: list[Reals]) -> None:
        self._segments[0].session.push_priors(llrs)

    def run(self, history: History, end: int, closing: bool = True, patient: bool = False) -> Iterator[Step]:
        """Up to `end`, or the last whole frame unless `closing`. If `patient`, steps may wait for a later call."""
        while self.lost is None:
            self._work_ahead(history, end)
            segment = self._segments[0]
            if patient and self.is_shared and not self._must_wait_for(segment):
                return
            stop = end if closing or end >= segment.stop else segment.session.last_whole(end, patient)
            steps = segment.work.result() if segment.work else segment.session.run(history, min(stop, segment.stop))
            segment.work = None
            yield from map(self._pass_on, steps)
            if segment.session.fed < segment.stop or self.lost:
                return
            yield from map(self._pass_on, self._hand_on())

    def finish(self, spare: int) -> Iterator[Step]:
        """See `Session`."""
        return map(self._pass_on, self._segments[0].session.finish(spare))

    def _pass_on(self, step: Step) -> Step:
        step = turned(step, self._rotations)
        self.resume, self.lost = step.resume, step.progress.lost
        self._after = step.after
        return step

    def _must_wait_for(self, segment: _Segment) -> bool:
        busy = sum(each.work is not None for each in self._segments)
        return segment.work is not None and (segment.work.done() or busy > self._settings.workers)

    def _work_ahead(self, history: History, end: int) -> None:
        """Begin the segments whose run-in has come, and give the pool those that are whole."""
        while self._cutting and (last := self._segments[-1]).stop <= end:
            if self._pool is not None and last.work is None:
                last.work = self._pool.submit(list, last.session.run(history.snapshot(), last.stop))
            if not (self._course and any(self._add_segment(self._course, history, last.stop, x) for x in _LEADS)):
                self._course = None
                return

    def _add_segment(self, last: Fix, history: History, cut: int, leads: float) -> bool:
        found = found_again(last, history, self._known, cut - round(leads * lead(last.state)))
        session = Session(found.state, self._settings, self._known, slow=True)
        run_in = list(session.run(history, cut))
        if run_in[-1].progress.lost is not None:
            return False
        symbols = [first + more for first, more in zip(found.symbols, session.symbols, strict=True)]
        length = self._take_course(last, Fix(session.state, symbols))
        self._segments.append(_Segment(session, _frames_on(session, length), run_in))
        return True

    def _take_course(self, earlier: Fix, later: Fix) -> int:
        """Returns the length of a segment from there. It ends before a sweep calls for another tuning, if it can."""
        self._course = course(earlier, later)
        lock, measured = self._course.state.lock, later.state.position - earlier.state.position
        sweep = max(abs(track.sweep) for track in lock.fastest) + 1e-30
        in_tune = 0.9 * (FURTHEST_CARRIER - abs(lock.centre)) / sweep * later.state.tuning.period
        return round(min(self._longest, max(min(_GROWTH * measured, in_tune), _SHORTEST_SEGMENT * lead(later.state))))

    def _hand_on(self) -> Sequence[Step]:
        """The first segment has reached its stop. Returns the next one's run-in, if that takes over."""
        segment = self._segments.popleft()
        if self._segments and (rotations := rotations_between(self._after, self._segments[0].run_in)) is not None:
            self._rotations, self._failures = rotations, 0
            return self._segments[0].run_in
        here = Fix(segment.session.state, segment.session.symbols)
        if self._cutting or self._fix is None:
            self._failures = min(self._failures + self._cutting, _MOST_DOUBLINGS)
            self._fix, self._course, self._cutting = here, None, False
            length = self._longest // _GROWTH**2 << self._failures
        else:
            self._cutting, length = True, self._take_course(self._fix, here)
        self._segments = deque([_Segment(segment.session, _frames_on(segment.session, length))])
        return ()


def _frames_on(session: Session, samples: int) -> int:
    """The position that lies about so much further, at the end of a frame."""
    return session.fed + max(samples // session.frame, 1) * session.frame
