"""How long, and on what, to sample."""

from pydantic import Field

from ipm.core.errors import InputError
from ipm.engines.protocol import EngineName
from ipm.files.config import Section, Seed, validate

MAX_TOTAL_DRAWS = 200_000
_WARM_START_WARMUP = 80


class SamplerOptions(Section):
    """How to sample, as a `Runner` and `fit_ckmr` take it.

    Parameters
    ----------
    engine, chains, warmup, draws, seed, target_accept, max_depth
        As for `fit`.

    Examples
    --------
    >>> ipm.SamplerOptions(draws=500).chains
    4
    """

    engine: EngineName = "embedded"
    chains: int = Field(4, ge=1, le=64)
    warmup: int = Field(200, ge=10, le=100_000)
    draws: int = Field(750, ge=4, le=MAX_TOTAL_DRAWS)
    seed: Seed = 1
    target_accept: float = Field(0.8, gt=0, lt=1)
    max_depth: int = Field(10, ge=1, le=15)

    @property
    def leaves_length_open(self) -> bool:
        return not self.model_fields_set & {"draws", "target_accept", "max_depth"}

    @property
    def more_careful_accept(self) -> float:
        return round(1 - (1 - self.target_accept) / 4, 4)


def sampler_options(is_warm: bool = False, **given: object) -> SamplerOptions:
    """With defaults for those that are None. A start from an earlier fit needs less warm-up."""
    stated = {name: value for name, value in given.items() if value is not None}
    defaults = {"warmup": _WARM_START_WARMUP} if is_warm else {}
    options = validate(SamplerOptions, defaults | stated, "sampler options")
    if options.chains * options.draws > MAX_TOTAL_DRAWS:
        raise InputError(
            f"sampler options: {options.chains} chains of {options.draws} draws pass the limit of "
            f"{MAX_TOTAL_DRAWS:,} in all. Ask for fewer."
        )
    return options
