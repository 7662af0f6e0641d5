"""Stan compiled to an executable, through cmdstanpy."""

import hashlib
import logging
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from ipm.core.bundled import whole_program
from ipm.core.errors import InputError, SamplingError
from ipm.core.progress import counted
from ipm.engines.protocol import STATISTICS, Advance, Chains, Output

LEAST_VERSION = (2, 37)
_INSTALL = "Install it with `python -m cmdstanpy.install_cmdstan`, or use --engine embedded."


@contextmanager
def _cmdstanpy() -> Iterator[Any]:
    """With its logger silenced meanwhile: it would write each chain's start across the progress
    bar."""
    try:
        import cmdstanpy
    except ImportError:
        raise InputError(
            '--engine cmdstan needs cmdstanpy. Run `pip install "cmdstanpy>=2,<3"`, '
            "or use --engine embedded."
        ) from None

    def silence(_record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("cmdstanpy")
    logger.addFilter(silence)
    try:
        yield cmdstanpy
    finally:
        logger.removeFilter(silence)


def installed_version() -> tuple[int, ...] | None:
    with _cmdstanpy() as cmdstanpy:
        try:
            version = cmdstanpy.cmdstan_version()
        except (ValueError, RuntimeError, OSError):
            return None
    return tuple(version[:2]) if version else None


class CmdStanEngine:
    shortest_run = 150
    takes_jumps = False

    def prepare(self, program: Path) -> None:
        _compile(program)

    def versions(self) -> dict[str, str]:
        cmdstan = ".".join(map(str, installed_version() or ()))
        return {"cmdstanpy": metadata.version("cmdstanpy"), "cmdstan": cmdstan}

    def load(self, program: Path, data: Mapping[str, Any]) -> "Executable":
        return Executable(_compile(program), data)


class Executable:
    def __init__(self, path: Path, data: Mapping[str, Any]) -> None:
        with _cmdstanpy() as cmdstanpy:
            self._model = cmdstanpy.CmdStanModel(exe_file=path)
            self._data = dict(data)

    def sample(self, chains: Chains, advance: Advance) -> Output:
        with (
            _cmdstanpy(),
            tempfile.TemporaryDirectory() as folder,
            _watching(Path(folder), advance),
        ):
            try:
                run = self._model.sample(
                    data=self._data,
                    chains=len(chains.starts),
                    parallel_chains=chains.cores,
                    inits=chains.starts,
                    seed=chains.seed,
                    iter_warmup=0,
                    iter_sampling=chains.draws,
                    adapt_engaged=False,
                    step_size=chains.step_size,
                    inv_metric=chains.inverse_metric,
                    max_treedepth=chains.max_depth,
                    sig_figs=18,
                    refresh=10,
                    show_progress=False,
                    output_dir=folder,
                )
            except (RuntimeError, ValueError) as error:
                raise SamplingError(f"CmdStan could not sample: {error}") from None
            shape = (len(chains.starts), chains.draws)
            columns = run.method_variables()
            return Output(
                {k: v.reshape(*shape, *v.shape[1:]) for k, v in run.stan_variables().items()},
                {name: columns[column].T for column, name in STATISTICS.items()},
            )


def _compile(program: Path) -> Path:
    version = installed_version()
    if version is None:
        raise InputError(f"--engine cmdstan: CmdStan is not installed. {_INSTALL}")
    if version < LEAST_VERSION:
        raise InputError(
            f"--engine cmdstan: CmdStan {version[0]}.{version[1]} is older than "
            f"{LEAST_VERSION[0]}.{LEAST_VERSION[1]}. {_INSTALL}"
        )
    source = whole_program(program)
    digest = hashlib.sha256(f"{version} {source}".encode()).hexdigest()[:16]
    folder = user_cache_path("ipm") / "cmdstan" / digest
    folder.mkdir(parents=True, exist_ok=True)
    # The note is written last, so an executable that was cut short is never taken for a whole one.
    note = folder / "executable.txt"
    with FileLock(folder / "lock"):
        if not note.is_file() or not (folder / note.read_text(encoding="utf-8")).is_file():
            (folder / program.name).write_text(source, encoding="utf-8")
            for _ in counted([program], "Compiling with CmdStan, once; this takes minutes"):
                note.write_text(_built(folder / program.name).name, encoding="utf-8")
        return folder / note.read_text(encoding="utf-8")


def _built(source: Path) -> Path:
    with _cmdstanpy() as cmdstanpy:
        try:
            return Path(cmdstanpy.compile_stan_file(source, force=True))
        except (RuntimeError, ValueError) as error:
            raise SamplingError(f"CmdStan could not compile {source.name}: {error}") from None


@contextmanager
def _watching(folder: Path, advance: Advance) -> Iterator[None]:
    """Follow progress by the draws that the chains have written so far."""
    finished = threading.Event()
    read_to = dict[Path, int]()

    def count_new_draws() -> None:
        for path in folder.glob("*.csv"):
            with path.open("rb") as handle:
                handle.seek(read_to.get(path, 0))
                lines = [line for line in handle if line.endswith(b"\n")]
            read_to[path] = read_to.get(path, 0) + sum(map(len, lines))
            advance(sum(not line.startswith((b"#", b"lp__")) for line in lines))

    def watch() -> None:
        while not finished.wait(0.5):
            count_new_draws()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
    count_new_draws()
