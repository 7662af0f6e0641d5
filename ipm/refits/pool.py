"""Where tasks run: on local processes, or on a Dask cluster."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ipm.core.cores import available_cores
from ipm.core.errors import InputError
from ipm.refits.worker import Reply, Task, Workers, run_isolated

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Pool:
    client: Any  # Dask's, or None
    cores: int

    @contextmanager
    def replies(self, tasks: Mapping[str, Task]) -> Iterator[Iterator[tuple[str, Reply]]]:
        """As they come, each released once read. Leaving stops the tasks still running."""
        # Unlike pickle, it can send a function that a notebook defined.
        packed = {name: cloudpickle.dumps(task) for name, task in tasks.items()}
        if self.client:
            import distributed

            names = {
                self.client.submit(run_isolated, task, pure=False): name
                for name, task in packed.items()
            }
            yield _read(distributed.as_completed(list(names), loop=self.client.loop), names)
            return
        workers, each = Workers(), max(1, self.cores // max(len(tasks), 1))
        with ThreadPoolExecutor(self.cores) as threads:
            names = {threads.submit(workers.run, task, each): name for name, task in packed.items()}
            try:
                yield _read(as_completed(list(names)), names)
            finally:
                threads.shutdown(wait=False, cancel_futures=True)
                workers.stop()


def _read(finished: Iterator[Any], names: dict[Any, str]) -> Iterator[tuple[str, Reply]]:
    for future in finished:
        try:
            reply = future.result()
        except Exception as error:  # Dask gave up on it, after losing workers
            reply = Reply(error=f"{type(error).__name__}: {error}")
        yield names.pop(future), reply


@contextmanager
def opened_pool(address: str | None, cores: int | None) -> Iterator[Pool]:
    if address is None:
        yield Pool(None, cores or available_cores())
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Run `pip install "dask[distributed]"`, or leave it out.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, ImportError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}. Start one with `dask scheduler` "
            "and give the address that it prints, or leave the option out."
        ) from None
    with client:
        yield Pool(client, 1)
