"""Every stream of observations, declared once. docs/architecture.md adds one.

Leaving out, cross-validation, peels, variants, checks and charts all loop over `STREAMS`. How a
stream follows from the population stands in the file of its name in ipm/model/streams/.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from ipm.study.kin.comparisons import KINDS
from ipm.study.measurements import (
    ABUNDANCE,
    BIRTH_COUNTS,
    BIRTH_RATES,
    BYCATCH_TOTALS,
    HAULOUT,
    SURVEYS,
    SURVIVAL,
    Measured,
)
from ipm.study.series_options import GROUPS, Seen

SIGN_COUNTS = ("birth_signs", "ca_only", "scar_only")
AGED_SEXES = ("", "females", "males")  # the first is both together


@dataclass(frozen=True)
class Stream:
    """Its observations are either tallied from records, or given as rows of measurements."""

    name: str
    label: str  # in plain words
    table: str
    # Whether it is known at its year's census, or only once that year has ended.
    timing: Literal["census", "year"]
    # Those that `leave_out` can name beside the study's own series. "bags" are the hunts and the
    # countries with several; "sources" the hunts and the bycatch.
    units: tuple[str, ...] | Literal["bags", "sources"] = ("",)
    # From a study's counts, the seals behind each observation by year and unit, or NaN.
    tally: Callable[[xr.Dataset], np.ndarray] | None = None
    measured: Measured | None = None
    group: str | None = None  # streams of one group are cross-validated together
    is_extra: bool = False  # a study that has it gets a refit without it
    has_series: bool = False  # its rows belong to series, each with an extra error
    # If it counts living seals: which of them its series see, unless they state otherwise.
    seen: Seen | None = None

    @property
    def has_points(self) -> bool:
        """Whether it gives the model observations that each belong to a year."""
        return bool(self.tally or self.measured)

    def years_within(self, censuses: np.ndarray) -> np.ndarray:
        """The years for which it can be fitted."""
        return censuses if self.timing == "census" else censuses[:-1]


def _if_any(seals: np.ndarray) -> np.ndarray:
    return np.where(seals > 0, seals, np.nan)


def _bags_of_effort(counts: xr.Dataset) -> np.ndarray:
    """A known catch is no observation of the stock, and the last census has no year to hunt in."""
    bags = counts["bag"].to_numpy()[:-1]
    if "bag_is_known" in counts:
        bags = bags * ~counts["bag_is_known"].to_numpy()
    return _if_any(bags)


def _aged_seals(counts: xr.Dataset) -> np.ndarray:
    if "aged_seals" not in counts:
        return np.full((counts.sizes["year"], len(AGED_SEXES)), np.nan)
    return _if_any(counts["aged_seals"].to_numpy().sum(axis=2))


def _examined(*names: str) -> Callable[[xr.Dataset], np.ndarray]:
    return lambda counts: _if_any(np.hstack([counts[n] for n in names]).sum(1, keepdims=True))


def _seals_in_pairs(counts: xr.Dataset) -> np.ndarray:
    years = counts["year"].to_numpy()
    compared, pairs = np.zeros((2, len(years), len(KINDS)))
    if "kin_pairs" in counts:
        where = (counts["kin_year"].to_numpy() - years[0], counts["kin_kind"].to_numpy())
        np.add.at(compared, where, counts["kin_comparisons"].to_numpy())
        np.add.at(pairs, where, counts["kin_pairs"].to_numpy())
    return np.where(compared > 0, 2 * pairs, np.nan)


_DECLARED = (
    Stream(
        "survey",
        "survey counts",
        "surveys",
        "census",
        measured=SURVEYS,
        has_series=True,
        seen="haulout",
    ),
    Stream("harvest", "bags", "harvest", "year", "bags", _bags_of_effort),
    Stream(
        "samples",
        "the sex and age of sampled seals",
        "samples",
        "year",
        "sources",
        lambda counts: _if_any(counts["samples"].to_numpy().sum(axis=2)),
    ),
    Stream(
        "pregnancy",
        "pregnancies",
        "samples",
        "year",
        tally=_examined("pregnancy"),
        group="reproduction",
    ),
    Stream(
        "birth_signs",
        "signs of birth",
        "samples",
        "year",
        tally=_examined(*SIGN_COUNTS),
        group="reproduction",
    ),
    # Its records are pooled over the years, so `leave_out` acts as they are counted.
    Stream("sampling_weights", "records of sampling by length", "hunting_records", "year"),
    Stream("kin", "kin pairs", "genotyped", "year", KINDS, _seals_in_pairs, is_extra=True),
    Stream(
        "abundance",
        "outside estimates of abundance",
        "abundance_estimates",
        "census",
        GROUPS,
        measured=ABUNDANCE,
        is_extra=True,
        has_series=True,
        seen="all",
    ),
    Stream(
        "haulout",
        "haul-out from telemetry",
        "haulout",
        "census",
        ("older", "pups", "older_baseline", "pups_baseline"),
        measured=HAULOUT,
        is_extra=True,
    ),
    Stream(
        "survival",
        "estimates of survival",
        "survival_estimates",
        "year",
        measured=SURVIVAL,
        is_extra=True,
    ),
    Stream(
        "bycatch",
        "bycatch totals",
        "bycatch",
        "year",
        measured=BYCATCH_TOTALS,
        is_extra=True,
        has_series=True,
    ),
    Stream(
        "birth_rates",
        "estimates of the birth rate",
        "birth_rate_estimates",
        "census",
        measured=BIRTH_RATES,
        is_extra=True,
    ),
    Stream(
        "birth_counts",
        "females examined for a birth",
        "birth_counts",
        "census",
        measured=BIRTH_COUNTS,
        is_extra=True,
    ),
    Stream(
        "age_counts", "age counts", "age_counts", "census", AGED_SEXES, _aged_seals, is_extra=True
    ),
)
STREAMS = {stream.name: stream for stream in _DECLARED}
MEASURED = {name: stream.measured for name, stream in STREAMS.items() if stream.measured}


def stream_name(stream: str, unit: str) -> str:
    return f"{stream}_{unit}" if unit else stream


def stream_of(name: str) -> Stream:
    """The stream behind a name such as "samples_north"."""
    return STREAMS[max((n for n in STREAMS if f"{name}_".startswith(f"{n}_")), key=len)]
