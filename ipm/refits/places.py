"""Where tasks run: on the pool's workers, or on a Dask cluster.

Each runs in a worker, so that a crash costs only that task, and Stan stays out of Dask's threads.
"""

import gc
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle

from ipm.core.cores import available_cores, using_cores
from ipm.core.errors import InputError, InputWarning, SamplingError
from ipm.core.pool import Crew, opened_pool

Task = Callable[[], Any]
# By name and as they come: what each task returned, or the error that it ended with.
Outcomes = Generator[tuple[str, Any], None, None]
# Closing what it returns stops the tasks that still run.
Place = Callable[[Mapping[str, Task]], Outcomes]
_CONNECT_SECONDS = 10
_WAIT_SECONDS = 0.5


@contextmanager
def opened_place(scheduler: str | None, cores: int | None) -> Iterator[Place]:
    if scheduler is None:
        yield partial(_run_here, cores or available_cores())
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Run `pip install "dask[distributed]"`, or leave it out.'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, ImportError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler}. Start one with `dask "
            "scheduler` and give the address that it prints, or leave the option out."
        ) from None
    with client:
        yield partial(_run_on_cluster, client)


def _run_here(cores: int, tasks: Mapping[str, Task]) -> Outcomes:
    each = max(1, cores // max(len(tasks), 1))
    with opened_pool() as pool, futures.ThreadPoolExecutor(cores) as threads:
        crew = Crew(pool)
        try:
            names = {
                threads.submit(_attempt, crew, cloudpickle.dumps(task), each): name
                for name, task in tasks.items()
            }
            while names:
                for future in futures.wait(names, _WAIT_SECONDS, futures.FIRST_COMPLETED).done:
                    yield names.pop(future), future.result()
        finally:
            crew.stop()


def _run_on_cluster(client: Any, tasks: Mapping[str, Task]) -> Outcomes:
    import distributed

    names = {
        client.submit(_attempt_until_cancelled, cloudpickle.dumps(task), pure=False): name
        for name, task in tasks.items()
    }
    had_workers = True
    try:
        while names:
            with suppress(TimeoutError), client.as_current():
                distributed.wait(list(names), _WAIT_SECONDS, "FIRST_COMPLETED")
            for future in [future for future in names if future.done()]:
                try:
                    outcome = future.result()
                except Exception as error:  # Dask gave up on it, after losing workers
                    outcome = _failure(error)
                yield names.pop(future), outcome
            has_workers = not names or bool(client.nthreads())
            if had_workers and not has_workers:
                _warn_of_no_workers(client.scheduler.address)
            had_workers = has_workers
    finally:
        with suppress(OSError):  # the scheduler may be gone
            client.cancel(list(names))


def _warn_of_no_workers(address: str) -> None:
    """It is no error, since a cluster may start its workers only when there are tasks."""
    warnings.warn(
        f"--scheduler: the scheduler at {address} has no workers, so nothing runs until one joins. "
        f"Start one with `dask worker {address}`, or stop and leave the option out.",
        InputWarning,
        stacklevel=2,
    )


def _attempt_until_cancelled(task: bytes) -> Any:
    """Dask only marks a running task as cancelled, and lets it run on."""
    from distributed import get_worker

    host = get_worker()
    state = host.state.tasks[host.get_current_task()]
    with opened_pool() as pool, futures.ThreadPoolExecutor(1) as thread:
        crew = Crew(pool)
        attempt = thread.submit(_attempt, crew, task, 1)
        while not futures.wait([attempt], _WAIT_SECONDS).done:
            if state.state == "cancelled":
                crew.stop()
        return attempt.result()


def _attempt(crew: Crew, task: bytes, cores: int) -> Any:
    try:
        with crew.borrowing() as worker:
            return worker.call(_run, task, cores) if worker else SamplingError("It was stopped.")
    except (InputError, SamplingError) as error:
        return error
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> SamplingError:
    return SamplingError(f"{type(error).__name__}: {error}")


def _run(task: bytes, cores: int) -> Any:
    gc.collect()  # the last task's fit refers to itself
    with using_cores(cores), opened_pool():
        return pickle.loads(task)()
