"""What `batch` and `scan` share for many recordings: a folder for each, and Dask."""

import os
import zlib
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from sdis_gr.command.values import count
from sdis_gr.errors import InputError, describe_error
from sdis_gr.recordings.listing import short_name

Result = TypeVar("Result")


def add_cluster_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument_group("where to run many recordings").add_argument
    flag("--workers", type=count, metavar="N", help="local processes (default: one a core)")
    flag("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers see the same paths")


def result_folders(recordings: list[Path], output: Path) -> dict[Path, Path]:
    """Each is named as its recording. Recordings of one name are told apart by a checksum of their paths."""
    uses = Counter(short_name(path).lower() for path in recordings)
    folders = {}
    for path in recordings:
        name = short_name(path)
        is_taken = uses[name.lower()] > 1 or (output / name).is_file()
        folders[path] = output / (f"{name}-{zlib.crc32(os.fsencode(path)):08x}" if is_taken else name)
    return folders


def run_each(
    work: Callable[..., Result], jobs: Mapping[Path, tuple[Any, ...]], args: Namespace
) -> Iterator[tuple[Path, Result | str]]:
    """`jobs` has the arguments for each recording. As each ends, its result, or else why it failed."""
    from distributed import as_completed
    from tqdm import tqdm

    from sdis_gr.cluster import open_client

    with open_client(args.scheduler, args.workers) as client:
        futures = {client.submit(work, *arguments, pure=False): path for path, arguments in jobs.items()}
        for future in tqdm(as_completed(futures), total=len(futures), unit="file", disable=args.quiet or None):
            path = futures.pop(future)
            try:
                outcome = future.result()
            except (InputError, OSError) as error:
                outcome = describe_error(error).removeprefix(str(path)).lstrip(": ")
            except Exception as error:  # even a worker's death must not stop the other files
                outcome = f"{type(error).__name__}: {error}".partition("\n")[0]
            yield path, outcome
            future.release()  # or Dask would do the file again when the worker that holds the result dies
