"""Trials on Dask."""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from itertools import islice

from distributed import Client, Future, KilledWorker, as_completed

from sdis_gr.errors import InputError
from sdis_gr.experiments.journal import Journal, Key
from sdis_gr.experiments.measurement import measure
from sdis_gr.experiments.plan import Point
from sdis_gr.experiments.trial import Conditions, Method

_TASKS_PER_THREAD = 4  # enough that no worker waits for us, and few enough that trials end in order


@dataclass(frozen=True)
class Task:
    """One trial, with the methods that have yet to run on it."""

    conditions: Conditions
    number: int
    methods: tuple[str, ...]


def missing_tasks(points: Sequence[Point], done: Container[Key]) -> list[Task]:
    """Ordered so that every point fills at the same pace, which also keeps the progress bar's forecast fair."""
    methods: dict[tuple[Conditions, int], list[str]] = defaultdict(list)
    progress: dict[tuple[Conditions, int], float] = {}
    for point in points:
        for number in range(point.trials):
            trial = (point.conditions, number)
            if (point.method, *trial) not in done and point.method not in methods[trial]:
                methods[trial].append(point.method)
                progress.setdefault(trial, number / point.trials)
    return [Task(*trial, tuple(methods[trial])) for trial in sorted(progress, key=progress.__getitem__)]


def run_tasks(
    client: Client,
    tasks: Sequence[Task],
    methods: Mapping[str, Method],
    journal: Journal,
    on_done: Callable[[], object],
) -> None:
    """Put every task's measurements in the journal. Dask reruns whatever a lost worker held."""
    waiting, running = iter(tasks), dict[Future, Task]()
    finishing = as_completed(loop=client.loop)

    def top_up() -> None:
        wanted = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for task in islice(waiting, max(wanted, 0)):
            chosen = {name: methods[name] for name in task.methods}
            future = client.submit(measure, chosen, task.conditions, journal.seed, task.number, pure=False)
            running[future] = task
            finishing.add(future)

    try:
        top_up()
        for future in finishing:
            task = running.pop(future)
            journal.add(task.conditions, task.number, future.result())
            on_done()
            top_up()
    except KilledWorker:
        raise InputError(f"workers keep dying on {', '.join(task.methods)}; finished trials are kept") from None
    except CancelledError:
        raise InputError("the Dask scheduler dropped the run: the same command resumes it") from None
