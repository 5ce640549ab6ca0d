"""Reading and writing beside the thread that hands out the receiver's work."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")

_MOST_WAITING = 4  # blocks of samples, or their results


def read_early(items: Iterable[_Item]) -> Iterator[_Item]:
    """The same items, none of which may be None. An error comes in its place among them."""
    iterator = iter(items)
    with ThreadPoolExecutor(1, "sdis reader") as reader:
        waiting = deque(reader.submit(next, iterator, None) for _ in range(_MOST_WAITING))
        while (item := waiting.popleft().result()) is not None:
            waiting.append(reader.submit(next, iterator, None))
            yield item


@contextmanager
def called_late(function: Callable[..., None]) -> Iterator[Callable[..., None]]:
    """The calls are made in order, and all before the context ends. The first error is raised, and ends them."""
    waiting: deque[Future[None]] = deque()

    def after(earlier: Future[None] | None, *arguments: Any) -> None:
        if earlier:
            earlier.result()
        function(*arguments)

    def call(*arguments: Any) -> None:
        waiting.append(writer.submit(after, waiting[-1] if waiting else None, *arguments))
        while len(waiting) > _MOST_WAITING or (waiting and waiting[0].done()):
            waiting.popleft().result()

    with ThreadPoolExecutor(1, "sdis writer") as writer:
        yield call
        if waiting:
            waiting[-1].result()
