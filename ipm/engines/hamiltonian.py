"""Hamiltonian Monte Carlo for a posterior that is close to a standard normal.

Most of the population model's coordinates are yearly noise, which the data hardly move. Each step
therefore turns position and momentum exactly as a standard normal would, and only the rest of the
gradient is approximated. A draw is the end of its path, where NUTS uses about
half of each. docs/sampling.md gives the method.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipm.engines.protocol import Arrays, Jump, Jumps, LogDensity

# The log density and its gradient, which may be overwritten by the next call.
WithGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

# In radians of a normal coordinate's turn. With one length, some would always end where they began.
_SHORTEST_PATH = 2.0
_LONGEST_PATH = 3.8
# The range of energy that a path may cover, by the times its step has been halved. Past the last,
# which is Stan's limit too, it has diverged.
_ENERGY_RANGES = (5.0, 5.0, 5.0, 1000.0)
_STEPS_A_JUMP = 18  # so that jumps take about a quarter of the time


class _State(NamedTuple):
    phase: np.ndarray  # position + i momentum, so that a turn is one product
    force: np.ndarray  # the gradient, less that of a standard normal
    log_density: float
    energy: float


@dataclass(frozen=True, eq=False)
class Paths:
    """The next draws of one chain."""

    start: np.ndarray
    scale: np.ndarray  # of each coordinate
    speed: np.ndarray  # of each coordinate
    step_size: float
    steps: np.ndarray  # by draw
    seed: tuple[int, ...]
    jumps: Jumps | None = None


def path_steps(rng: np.random.Generator, draws: int, step_size: float, most: int) -> np.ndarray:
    lengths = rng.uniform(_SHORTEST_PATH, _LONGEST_PATH, draws)
    return np.clip(np.round(lengths / step_size), 1, most).astype(int)


def follow(
    with_gradient: WithGradient, paths: Paths, density_alone: LogDensity | None = None
) -> tuple[np.ndarray, Arrays]:
    """The draws, and their statistics by ArviZ's names. Jumps use `density_alone`, if given."""
    chain = _Chain(with_gradient, density_alone or (lambda point: with_gradient(point)[0]), paths)
    rows = []
    points = np.empty((len(paths.steps), len(paths.start)))
    jumps_before = np.diff(np.cumsum(paths.steps) // _STEPS_A_JUMP, prepend=0)
    with np.errstate(all="ignore"):
        if paths.jumps and jumps_before.any():
            jump = paths.jumps.prepare(chain.log_density, jumps_before.sum(), chain.rng)
        for draw, steps in enumerate(paths.steps):
            for _ in range(jumps_before[draw] if paths.jumps else 0):
                chain.try_jump(jump)
            rows.append(chain.move(int(steps)))
            points[draw] = chain.point
    return points, {name: np.array([row[name] for row in rows], float) for name in rows[0]}


class _Chain:
    def __init__(
        self, with_gradient: WithGradient, density_alone: LogDensity, paths: Paths
    ) -> None:
        self._with_gradient = with_gradient
        self._scale = paths.scale
        self._step_size = paths.step_size
        self._density_alone = density_alone
        self._speed = paths.speed
        self._turns = dict[float, np.ndarray]()
        self.rng = np.random.default_rng(paths.seed)
        self._gradients = 0
        self.state = self._state_at(paths.start)

    @property
    def point(self) -> np.ndarray:
        return self.state.phase.real * self._scale

    def log_density(self, point: np.ndarray) -> float:
        log_density = self._density_alone(point)
        return log_density if math.isfinite(log_density) else -math.inf

    def try_jump(self, jump: Jump) -> None:
        start = self.point
        if (end := jump(start, self.state.log_density)) is not start:
            state = self._state_at(end)
            if math.isfinite(state.force.sum()):
                self.state = state

    def _state_at(self, point: np.ndarray) -> _State:
        position = point / self._scale
        log_density, gradient = self._with_gradient(point)
        self._gradients += 1
        return _State(position + 0j, gradient * self._scale + position, log_density, -log_density)

    def move(self, steps: int) -> dict[str, float]:
        phase, force, log_density, _ = self.state
        momentum = self.rng.standard_normal(len(phase))
        first = _State(
            phase.real + 1j * momentum,
            force,
            log_density,
            float(momentum @ momentum) / 2 - log_density,
        )
        last, halvings = self._steady_path(first, steps)
        chance = 0.0 if last is None else math.exp(min(first.energy - last.energy, 0))
        self.state = last if self.rng.random() < chance and last is not None else first
        gradients = self._gradients
        self._gradients = 0
        return {
            "lp": self.state.log_density,
            "acceptance_rate": chance,
            "halvings": halvings,
            "step_size": self._step_size,
            "tree_depth": steps.bit_length(),
            "n_steps": gradients,
            "diverging": halvings == len(_ENERGY_RANGES),
            "energy": self.state.energy,
        }

    def _steady_path(self, first: _State, steps: int) -> tuple[_State | None, int]:
        """Its end, or None if it is refused; and how often the step was halved.

        Where the posterior narrows, the path is followed again in smaller steps. The way back must
        need the same halvings, or the move would not be reversible.
        """
        for halvings in range(len(_ENERGY_RANGES)):
            if last := self._path(first, steps, self._step_size, halvings):
                back = (
                    self._path(last, steps, -self._step_size, fewer) for fewer in range(halvings)
                )
                return None if any(back) else last, halvings
        return None, len(_ENERGY_RANGES)

    def _path(self, first: _State, steps: int, size: float, halvings: int) -> _State | None:
        """None if it does not keep its energy."""
        steps = steps * 2**halvings
        size = size / 2**halvings
        phase = first.phase.copy()
        half = size / 2 * self._speed
        if size not in self._turns:
            self._turns[size] = np.exp(-2j * half)
        turn = self._turns[size]
        position = phase.real
        momentum = phase.imag
        kick = half * first.force
        least = most = first.energy
        for _ in range(steps):
            momentum += kick
            phase *= turn
            log_density, gradient = self._with_gradient(position * self._scale)
            self._gradients += 1
            force = gradient * self._scale + position
            kick = half * force
            momentum += kick
            energy = momentum @ momentum / 2 - log_density
            least = min(least, energy)
            most = max(most, energy)
            if not math.isfinite(energy) or most - least > _ENERGY_RANGES[halvings]:
                return None
        return _State(phase, force, log_density, energy)
