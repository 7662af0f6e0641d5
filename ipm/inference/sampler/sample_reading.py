"""A rough reading of which classes each hunt, and the bycatch, takes."""

import numpy as np

from ipm.core.life_cycle import LifeCycle
from ipm.inference.sampler.count_reading import PUP_SHARE
from ipm.model.index import StudyIndex

# A rough stable population, by which samples that say little are read.
_FEMALE_PUPS = PUP_SHARE / 2
_YEARLING_SHARE = 0.06
_YEARLY_LOSS = 0.01
_OLDER_SHARE = 0.04
_OLDER_KEPT = 0.9
_PRIOR_SAMPLES = 6  # what that structure is worth, in seals


def _typical_structure(life: LifeCycle) -> np.ndarray:
    later = _YEARLING_SHARE - _YEARLY_LOSS * np.arange(life.oldest_age - 1)
    young = np.append(
        _FEMALE_PUPS, np.maximum(later, _OLDER_SHARE * _OLDER_KEPT ** np.arange(len(later)))
    )
    return np.tile(np.append(young, max(0.5 - young.sum(), _FEMALE_PUPS)), 2)


def pooled_mix(index: StudyIndex) -> np.ndarray:
    """By source, the shares of the classes among all fitted samples."""
    years, sources = (axis[index.included("samples")] for axis in index.where("samples"))
    pooled = np.tile(_PRIOR_SAMPLES * _typical_structure(index.life), (len(index.hunts) + 1, 1))
    whole = index.eligible[years, sources].min(axis=1, keepdims=True, initial=1)
    np.add.at(
        pooled,
        sources,
        index.counts["samples"].to_numpy()[years, sources, : index.life.n_classes] * whole,
    )
    return pooled / pooled.sum(axis=1, keepdims=True)
