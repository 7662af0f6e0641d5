"""Simulate a photo-identification survey, seal by seal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.methods.photoid.sightings import PATTERNS

_YEARS = range(2020, 2026)
_SHARES = np.array([0.4, 0.2, 0.4])
# By pattern class: how much photographers favour it, and how often its photographs are tag-grade.
_FAVOUR = np.array([1.0, 0.5, 0.15])
_TAG_GRADE = np.array([0.7, 0.3, 0.0])
_STAYS = 0.85  # in its area, from one summer to the next
_SIDE_SHOWN = 0.7  # the chance that a noticed seal is photographed from one side


@dataclass(frozen=True, eq=False)
class PhotoSurvey:
    sightings: pd.DataFrame
    random_seals: pd.DataFrame
    truth: pd.Series


def simulate_photo_survey(
    seed: int,
    *,
    sizes: tuple[int, ...] = (1500, 2500, 1000),
    effort: float = 0.04,
    survival: float = 0.9,
) -> PhotoSurvey:
    """Three trips a summer, of two sessions each. Seals keep to one area within a summer, and
    pups replace the marks that are lost."""
    rng = np.random.default_rng(seed)
    n_seals = sum(sizes)
    areas = np.array([chr(ord("A") + at) for at in range(len(sizes))])
    area = np.repeat(np.arange(len(sizes)), sizes)
    label = np.arange(n_seals)
    pattern = rng.choice(3, n_seals, p=_SHARES)
    parts = []
    for year in _YEARS:
        for trip, month in enumerate((6, 7, 8), start=1):
            lost = np.flatnonzero(
                rng.random(n_seals) > survival ** (10 / 12 if trip == 1 else 1 / 12)
            )
            label[lost] = label.max() + 1 + np.arange(len(lost))
            pattern[lost] = rng.choice(3, len(lost), p=_SHARES)
            for session in (1, 2):
                noticed = rng.random(n_seals) < effort * _FAVOUR[pattern]
                for side in ("left", "right"):
                    seen = np.flatnonzero(noticed & (rng.random(n_seals) < _SIDE_SHOWN))
                    is_tag = rng.random(len(seen)) < _TAG_GRADE[pattern[seen]]
                    columns = {
                        "seal": [f"SIM-{number}" for number in label[seen]],
                        "side": side,
                        "date": f"{year}-{month:02}-{10 + session}",
                        "area": areas[area[seen]],
                        "trip": trip,
                        "session": session,
                        "grade": np.where(is_tag, "tag", "usable"),
                        "pattern": np.array(PATTERNS)[pattern[seen]],
                        "photographs": 1 + rng.poisson(1, len(seen)),
                    }
                    parts.append(pd.DataFrame(columns))
        movers = np.flatnonzero(rng.random(n_seals) > _STAYS)
        area[movers] = rng.permutation(area[movers])
    truth = {f"abundance[{name}]": size for name, size in zip(areas, sizes, strict=True)}
    truth_table = pd.Series(
        truth | {"abundance[total]": n_seals, "survival": survival}, name="value"
    )
    random_seals = pd.DataFrame({"pattern": np.array(PATTERNS)[rng.choice(pattern, 400)]})
    return PhotoSurvey(
        pd.concat(parts, ignore_index=True), random_seals, truth_table.rename_axis("quantity")
    )
