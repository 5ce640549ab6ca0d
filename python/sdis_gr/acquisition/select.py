"""Model selection: moves are made from the best fits, the cheapest first, until none is left or the budget is spent."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sdis_gr.acquisition.alternatives.table import Alternative, best_alternative, best_without_signals
from sdis_gr.acquisition.fit import NO_ERRORS, Fit, Model, best_fits
from sdis_gr.acquisition.propose.table import MOVES, Need
from sdis_gr.acquisition.view import JUDGING, View
from sdis_gr.model.tracking import Lock

FALSE_ALARM = 14.0  # ln(1/Pfa): odds of a million to one
_HALF_DECODED = 0.05  # an error rate. Further signals that only fitted a residual had 0.08 or more
_PLAINLY_OTHER = 0.5  # the score of a constant envelope; two signals of like power have under 0.1
_PARENTS = 3
_VIEW_WAITS, _PARENT_WAITS = 1, 10  # places in the table
_WORTH_A_MOVE = 1.0  # nats a symbol behind the best, which learning a pulse can make up
_WORTH_ALL_MOVES_AGAIN = 0.1  # a gain of score


@dataclass
class Candidate:
    fit: Fit
    alternative: Alternative | None  # a model that describes the same samples more cheaply, if there is one
    lineage: tuple[str, ...]  # the moves that led to it
    tried: set[str] = field(default_factory=set)  # moves


class _Source(NamedTuple):
    wait: int  # places in the table
    of: View | Fit
    tried: set[str]
    lineage: tuple[str, ...] = ()


class Selection:
    def __init__(self, views: Sequence[View]) -> None:
        """The likeliest view first."""
        self._views: dict[View, set[str]] = {view: set() for view in views}  # with the moves tried
        self._budget = views[0].region.budget
        self._leaders: dict[tuple[int, bool, bool], Candidate] = {}
        self.null = best_without_signals(views[0])
        while not self._budget.is_overdrawn and (step := self._next_move()):
            models, lineage = step
            for fit in best_fits(filter(_is_possible, models), self._evidence):
                self._admit(fit, lineage)

    @property
    def winners(self) -> list[Fit]:
        """Those that beat every model without a signal, the best first."""
        winners, most = [], math.inf
        for fit, alternative in ((each.fit, each.alternative) for each in self.candidates):
            if alternative:
                # What beats that fit beats every worse one, but for those that leave out the signal in question.
                most = min(most, len(fit.lock.tracks) - 1)
            elif len(fit.lock.tracks) <= most and _is_wanted(fit):
                winners.append(fit)
        return [fit for fit in winners if (fit.merit - self.null.merit) * _samples_of(fit) > FALSE_ALARM]

    @property
    def forced(self) -> Fit | None:
        """The best fit of the signals that the user insists on, whatever beats it."""
        return next((x.fit for x in self.candidates if x.fit.view.settings.force and _is_wanted(x.fit)), None)

    @property
    def candidates(self) -> list[Candidate]:
        """The best of each number and sort of signals, whether or not they won. The best comes first."""
        return sorted(self._leaders.values(), key=lambda each: -each.fit.merit)

    @property
    def need(self) -> Need:
        """What is left to look for."""
        best = next(iter(self.winners), None)
        if best is None:
            plain = self.null.merit * next(iter(self._views)).tuning.period > _PLAINLY_OTHER
            return Need.BETTER_FIT if plain and self.null.is_lone else Need.ANY_FIT
        if best.is_at_the_floor:
            return Need.CHEAPER_FIT
        # 16 points also fit the sum of two signals, and leave a residual that shows neither.
        telling = (
            not any(track.modulation.is_multi_amplitude for track in best.lock.tracks)
            or best.noise < 4 * best.view.floor
        )
        return Need.BETTER_FIT if best.error_rate < NO_ERRORS and telling else Need.ANY_FIT

    def _evidence(self, view: View) -> float:
        return next((fit.run.evidence for fit in self.winners if fit.view is view), -math.inf)

    def _next_move(self) -> tuple[Iterable[Model], tuple[str, ...]] | None:
        """The earliest in the table that is still to be made. A worse view or parent waits a few places."""
        if self._budget.is_spent and not self.winners:
            return None
        need = Need.CHEAPER_FIT if self._budget.is_spent else self.need
        merits = {each.fit.view: each.fit.merit for each in reversed(self.candidates)}
        views = sorted((x for x in self._views if need is Need.ANY_FIT or x.is_plain), key=lambda x: -merits.get(x, 0))
        starts = [_Source(_VIEW_WAITS * rank, view, self._views[view]) for rank, view in enumerate(views)]
        winner = next(iter(self.winners), None)
        parents = [
            _Source(_PARENT_WAITS * (rank + bool(x.alternative)) * (x.fit is not winner), x.fit, x.tried, x.lineage)
            for rank, x in enumerate(self._parents(need))
        ]
        open_moves = [
            (place + source.wait, move, source)
            for place, move in enumerate(MOVES)
            for source in (starts if move.starts else parents)
            if move.need <= need and move.name not in source.tried
        ]
        if not open_moves:
            return None
        _, move, source = min(open_moves, key=lambda each: each[0])
        source.tried.add(move.name)
        return move.propose(source.of), (*source.lineage, move.name)

    def _parents(self, need: Need) -> list[Candidate]:
        ranked, winners = self.candidates, self.winners
        if winners and need < Need.ANY_FIT:
            best, *ahead = (x for x in reversed(ranked) if x.fit.merit >= winners[0].merit)
            return [best, *(each for each in ahead if each.fit.error_rate < _HALF_DECODED)]
        least = max(ranked[0].fit.merit, self.null.merit) if ranked else 0
        return [x for x in ranked if x.fit.merit > max(least - _WORTH_A_MOVE / x.fit.view.tuning.period, 0)][
            : _PARENTS if need is Need.ANY_FIT else 1
        ]

    def _admit(self, fit: Fit, lineage: tuple[str, ...]) -> None:
        sort = len(fit.lock.tracks), any(track.modulation.is_multi_amplitude for track in fit.lock.tracks)
        if (sound := self._leaders.get((*sort, True))) and sound.fit.merit >= fit.merit:
            return
        new = Candidate(fit, best_alternative(fit), lineage)
        if new.alternative and new.alternative.is_null and new.alternative.merit > self.null.merit:
            self.null = new.alternative
        old = self._leaders.get(key := (*sort, new.alternative is None))
        if old is None or fit.merit > old.fit.merit:
            self._leaders[key] = new
            alike = old and old.fit.view is fit.view and _kinds(old.fit.lock) == _kinds(fit.lock)
            new.tried = old.tried if old and alike and fit.score < old.fit.score + _WORTH_ALL_MOVES_AGAIN else set()


def _samples_of(fit: Fit) -> float:
    return fit.duration * fit.view.tuning.period


def _kinds(lock: Lock) -> Counter[object]:
    return Counter(track.modulation for track in lock.tracks)


def _is_wanted(fit: Fit) -> bool:
    settings = fit.view.settings
    return not settings.force or _kinds(fit.lock) == Counter(settings.modulations)


def _is_possible(model: Model) -> bool:
    """Whether the user named such signals, and they send no more bits than any of this power could."""
    view, tracks = model.view, model.lock.tracks
    settings = view.settings
    # Three new signals would fit anything short.
    most = (
        settings.most_signals
        if view.block.end >= JUDGING or settings.force
        else max(len(view.previous.tracks) if view.previous else 0, 2)
    )
    if len(tracks) > most or any(track.modulation not in view.kinds(track.period) for track in tracks):
        return False
    if settings.modulations and _kinds(model.lock) - Counter(settings.modulations):
        return False
    return view.can_carry(sum(track.information / track.period for track in tracks if track.known_index is None))
