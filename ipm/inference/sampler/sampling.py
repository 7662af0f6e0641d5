"""Run the population model's chains: warm them up, draw, and draw on."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ipm.core.progress import available_cores, counter
from ipm.engines.choice import get_engine
from ipm.engines.embedded import Density
from ipm.engines.protocol import Output
from ipm.inference.options import SamplerOptions
from ipm.inference.sampler import warmup
from ipm.inference.sampler.jumps import Jumper
from ipm.inference.sampler.warm_start import warm_start
from ipm.model.index import StudyIndex


class Sampling:
    """Warmed-up chains, and all that they have drawn since."""

    def __init__(
        self,
        index: StudyIndex,
        options: SamplerOptions,
        cores: int | None = None,
        earlier: xr.Dataset | None = None,
    ) -> None:
        self.index, self.options = index, options
        self._engine = get_engine(options.engine)
        self._engine.prepare(warmup.PROGRAM)
        self._cores = max(1, min(cores or available_cores(), options.chains))
        self._rng, self._data = np.random.default_rng(options.seed), warmup.stan_data(index)
        self._runs: list[Output] = []
        self.gradients = 0  # since the warm-up
        self.tuning = warmup.start(index, self._data, options.chains, self._rng)
        if earlier is not None:
            self.tuning = warm_start(self.tuning, earlier, index, self._data)
        self._warm_up()

    @property
    def draws(self) -> int:
        return sum(run.statistics["lp"].shape[1] for run in self._runs)

    @property
    def output(self) -> Output:
        if len(self._runs) > 1:
            self._runs = [_joined(self._runs)]
        return self._runs[0]

    @property
    def divergent_share(self) -> float:
        return self._divergent / (self.draws * self.options.chains)

    @property
    def _divergent(self) -> int:
        return int(sum(run.statistics["diverging"].sum() for run in self._runs))

    def draw(self, count: int, most_divergent: float = np.inf) -> None:
        """Add `count` draws to each chain, or give up once over `most_divergent` have diverged."""
        options, jumper = self.options, self._jumper
        advance = counter("Sampling", options.chains * count)
        longest, divergent = max(self._engine.shortest_run, jumper.interval), self._divergent
        for done in range(0, count, longest):
            if divergent > most_divergent:
                return
            if self._runs:
                self._jump()
            length, seed = min(longest, count - done), int(self._rng.integers(2**31))
            chains = self.tuning.chains(length, seed, options.max_depth, self._cores)
            self._runs.append(run := self._sampler.sample(chains, advance))
            self.tuning = self.tuning.after(run)
            self.gradients += int(run.statistics["n_steps"].sum())
            divergent += run.statistics["diverging"].sum()

    def _jump(self) -> None:
        heights, spent = self._runs[-1].statistics["lp"], self._jumper.gradients
        jumped = self._jumper.jump(
            self.tuning.positions, heights[:, -1], heights.shape[1], self._rng
        )
        self.tuning = replace(self.tuning, positions=jumped)
        self.gradients += self._jumper.gradients - spent

    def take_smaller_steps(self) -> None:
        """The draws so far become warm-up, since divergences may have biased them."""
        self.options = self.options.model_copy(
            update={"target_accept": self.options.more_careful_accept}
        )
        spent = self.tuning.gradients + self.gradients
        self.tuning = replace(self.tuning, gradients=spent, is_warm=True)
        self._runs, self.gradients = [], 0
        self._warm_up()

    def _warm_up(self) -> None:
        options = self.options
        advance = counter("Warm-up", options.chains * options.warmup)
        self.tuning = tuning = warmup.warm_up(
            self.tuning, self._data, options, self._cores, self._rng, advance
        )
        data = tuning.data(self._data)
        self._sampler = sampler = self._engine.load(warmup.PROGRAM, data)
        density = sampler if isinstance(sampler, Density) else Density(warmup.PROGRAM, data)
        self._jumper = Jumper(self.index, density, tuning)


def _joined(runs: list[Output]) -> Output:
    variables, statistics = (
        {
            name: np.concatenate([part.pop(name) for part in parts], axis=1)
            for name in list(parts[0])
        }
        for parts in ([run.variables for run in runs], [run.statistics for run in runs])
    )
    return Output(variables, statistics)
