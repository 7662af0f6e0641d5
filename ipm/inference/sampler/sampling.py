"""Run the population model's chains: warm them up, draw, and draw on."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from ipm.core.cores import available_cores
from ipm.core.progress import counter
from ipm.engines.choice import get_engine
from ipm.engines.embedded import EmbeddedEngine
from ipm.engines.protocol import Jumps, Output, Sampler
from ipm.inference.options import SamplerOptions
from ipm.inference.sampler import warmup
from ipm.inference.sampler.coordinates import core_size
from ipm.inference.sampler.jump_planning import plan_jumps
from ipm.inference.sampler.kept_draws import KeptDraws
from ipm.inference.sampler.warm_start import warm_start
from ipm.model.index import StudyIndex

_WIDE_CORE = 200  # coordinates, whose covariance the usual warm-up is too short to learn
_UNBROKEN_RUN = 50  # draws between two looks at the divergences, where there are no jumps
_NUTS_DRAWS_A_JUMP = 25  # where a run is longer, several jumps follow it


class Sampling:
    """Warmed-up chains, and all that they have drawn since."""

    def __init__(
        self,
        index: StudyIndex,
        options: SamplerOptions,
        cores: int | None = None,
        earlier: xr.Dataset | None = None,
    ) -> None:
        if "warmup" not in options.model_fields_set and core_size(index) > _WIDE_CORE:
            options = options.model_copy(update={"warmup": 2 * options.warmup})
        self.index = index
        self.options = options
        self._cores = max(1, min(cores or available_cores(), options.chains))
        self._engine = get_engine(options.engine, self._cores)
        self._engine.prepare(warmup.PROGRAM)
        self._rng = np.random.default_rng(options.seed)
        self._data = warmup.stan_data(index)
        self._kept = KeptDraws()
        self.gradients = 0  # since the warm-up
        self.tuning = warmup.start(index, self._data, options.chains, self._rng)
        if earlier is not None:
            self.tuning = warm_start(self.tuning, earlier, index, self._data)
        self._warm_up()

    @property
    def draws(self) -> int:
        return self._kept.length

    @property
    def output(self) -> Output:
        return self._kept.output

    @property
    def divergent_share(self) -> float:
        return self._divergent / (self.draws * self.options.chains)

    @property
    def _divergent(self) -> int:
        return int(self.output.statistics["diverging"].sum()) if self.draws else 0

    def draw(self, count: int, most_divergent: float = np.inf) -> None:
        """Add `count` draws to each chain, or give up once over `most_divergent` have diverged."""
        options = self.options
        engine = self._engine
        advance = counter("Sampling", options.chains * count)
        divergent = self._divergent
        longest = engine.shortest_run if self._jumps else max(engine.shortest_run, _UNBROKEN_RUN)
        for done in range(0, count, longest):
            if divergent > most_divergent:
                return
            length = min(longest, count - done)
            seed = int(self._rng.integers(2**31))
            if self._jumps and not engine.takes_jumps:
                self._jump(self._jumps)
            chains = self.tuning.chains(length, seed, options.max_depth, self._cores)
            run = self._sampler.sample(replace(chains, jumps=self._jumps), advance)
            self.tuning = self.tuning.after(run)
            # The sampler's own coordinates are a third of a run's memory, and no fit holds them.
            kept = {k: x for k, x in run.variables.items() if k not in self.tuning.positions[0]}
            self._kept.add(Output(kept, run.statistics), to_come=count - done)
            self.gradients += int(run.statistics["n_steps"].sum())
            divergent += run.statistics["diverging"].sum()

    def _jump(self, jumps: Jumps) -> None:
        """Between two runs of Stan's NUTS, which takes no jumps itself."""

        def log_density(point: np.ndarray) -> float:
            self.gradients += 1
            return self._density.log_density(point)[0]

        positions = []
        count = math.ceil(self._engine.shortest_run / _NUTS_DRAWS_A_JUMP)
        with np.errstate(all="ignore"):
            for at in self.tuning.positions:
                point = self._density.flatten(at)
                jump = jumps.prepare(log_density, count, self._rng)
                for _ in range(count):
                    point = jump(point, log_density(point))
                positions.append(at | {"whitened_core": point[: len(self.tuning.centre)]})
        self.tuning = replace(self.tuning, positions=positions)

    def take_smaller_steps(self) -> None:
        """The draws so far become warm-up, since divergences may have biased them."""
        self.options = self.options.model_copy(
            update={"target_accept": self.options.more_careful_accept}
        )
        spent = self.tuning.gradients + self.gradients
        self.tuning = replace(self.tuning, gradients=spent, is_warm=True)
        self._kept = KeptDraws()
        self.gradients = 0
        self._warm_up()

    def _warm_up(self) -> None:
        options = self.options
        advance = counter("Warm-up", options.chains * options.warmup)
        tuner = self._engine if isinstance(self._engine, EmbeddedEngine) else EmbeddedEngine()
        self.tuning, self._density = warmup.warm_up(
            self.index, self.tuning, tuner, self._data, options, self._cores, self._rng, advance
        )
        self._jumps = plan_jumps(self.index, self._density, self.tuning)
        self._sampler: Sampler = (
            self._density
            if tuner is self._engine
            else self._engine.load(warmup.PROGRAM, self.tuning.data(self._data))
        )
