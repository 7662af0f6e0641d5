"""Quantities, parameters and streams in plain words."""

from ipm.core.wording import spaced
from ipm.model.index import StudyIndex
from ipm.model.summary import GROUP_LABELS
from ipm.study.hunt_options import BYCATCH
from ipm.study.model_options import ICE, RATE_LABELS
from ipm.study.parameters import PARAMETERS
from ipm.study.series import Series
from ipm.study.streams import stream_of

_RESULTS = {
    "population": "the number of seals in {}",
    "growth_percent": "growth to {} (%)",
    "birth_rate": "the birth rate in {}",
    "pregnancy_rate": "the pregnancy rate in {}",
    "critical_harvest": "the critical harvest in {}",
    "intrinsic_growth_percent": "growth when healthy, sparse and unhunted (%)",
    "net_reproduction": "daughters for each newborn female",
    "largest_surplus_stock": "the stock that adds the most seals in a year",
    "visible_share_typical_ice": "the share of seals that a typical count sees",
}


def quantity_label(quantity: str) -> str:
    name, _, label = quantity.removesuffix("]").partition("[")
    first, _, rest = label.partition(",")
    if name in _RESULTS:
        return _RESULTS[name].format(label)
    if name == "survival":
        return (
            f"the survival of {first} pups"
            if rest == "0"
            else f"the survival of {first}s aged {rest}"
        )
    if name == "effect":
        return f"the effect of {'ice' if rest == ICE else spaced(rest)} on {RATE_LABELS[first]}"
    if name in ("year_sd", "year_correlation"):
        return f"{PARAMETERS[name].label} on {RATE_LABELS[label]}"
    words = PARAMETERS[name].label if name in PARAMETERS else spaced(name)
    return f"{words} ({spaced(label).replace(',', ', ')})" if label else words


def has_bycatch(index: StudyIndex) -> bool:
    """Totals of it, or bycaught seals."""
    return "bycatch" in index.parts or bool(index.counts["samples"][:, -1].any())


def is_of_absent_data(index: StudyIndex, quantity: str) -> bool:
    """Format 1 keeps the rows of a survey in its tables even if it has none. Its pages need not."""
    name = quantity.partition("[")[0]
    if name in ("survey_noise", "survey_dispersion", "expected_count"):
        return not any(series.is_plain_survey for series in index.series.values())
    if name == "birth_rate_at_capacity":
        return not index.settings.has_capacity
    if name == "visible_share_typical_ice":
        return not index.has_ice
    return name.startswith(("haulout_", "visible_share")) and not index.sees_haulout


def series_label(series: Series) -> str:
    """In the plural, as in "estimates of pups"."""
    if series.is_plain_survey and series.group == "total":
        return "survey counts"
    kind = "counts" if series.stream == "survey" else "estimates"
    label = f"{kind} of {GROUP_LABELS[series.group]}"
    return f"{label} ({spaced(series.name)})" if series.is_named else label


def stream_label(name: str) -> str:
    """For a name such as "harvest_north"."""
    stream = stream_of(name)
    unit = name.removeprefix(stream.name).removeprefix("_")
    if unit == BYCATCH:
        return "the sex and age of bycaught seals"
    return f"{stream.label} ({spaced(unit)})" if unit else stream.label
