"""Everything that the model reads of a study's tables, as one dataset."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.life_cycle import SEXES
from ipm.study.ages import aged_seals, life_of, maturity_by_year
from ipm.study.catches import catches_by_year
from ipm.study.columns import Tables
from ipm.study.covariates import covariate_counts
from ipm.study.hunt_options import BYCATCH
from ipm.study.kin.comparisons import CELL_COLUMNS, kin_cells
from ipm.study.kin.pooling import UNUSED, Pool
from ipm.study.kin.samples import describe_genotyped
from ipm.study.observations import Observations
from ipm.study.seals import ANSWERS, SIGNS, SealCounter
from ipm.study.series_options import PLAIN_SURVEY
from ipm.study.settings import LENGTHS, Settings
from ipm.study.sites.reduction import REGION_COLUMNS, TOTAL_COLUMNS, ReducedSites
from ipm.study.stored_tables import as_variables
from ipm.study.streams import SIGN_COUNTS, STREAMS

# The dimensions of the two tables of site counts.
SITE_TOTALS = "site_total"
SITE_REGIONS = "site_region"


def by_year(table: pd.DataFrame, column: str, years: np.ndarray) -> np.ndarray:
    values = table.drop_duplicates("year").set_index("year")[column]
    return np.array(values.reindex(years.astype(float)), dtype=float)


def hunting_by_year(settings: Settings, tables: Tables, years: np.ndarray) -> xr.Dataset:
    """Ice, quotas, bags, and which hunts were open."""
    quotas = tables["quotas"]
    harvest = tables["harvest"]
    hunts = list(settings.hunts)
    countries = settings.countries
    units = settings.bag_units
    ice = by_year(tables["ice"], "ice_km2", years)
    quota = np.full((len(years), len(countries)), np.nan)
    for at, country in enumerate(countries):
        quota[:, at] = by_year(quotas[quotas["country"] == country], "quota", years)
    bag = np.full((len(years), len(units)), np.nan)
    for at, unit in enumerate(units):
        bag[:, at] = by_year(harvest[harvest["hunt"] == unit], "bag", years)

    hunt_open = np.zeros((len(years), len(hunts)), dtype=bool)
    for at, (name, hunt) in enumerate(settings.hunts.items()):
        covering = [name in settings.hunts_of(unit) for unit in units]
        if hunt.quota:
            is_allowed = quota[:, countries.index(str(hunt.country))] > 0
        else:  # it goes on from the first year that the harvest table lists for it
            listed = harvest["year"][harvest["hunt"].isin(np.array(units)[covering])]
            is_allowed = years >= listed.min()
        took_none = (bag[:, covering] == 0).any(axis=1)
        lacked_ice = hunt.on_ice & (ice == 0)
        hunt_open[:, at] = is_allowed & ~took_none & ~lacked_ice
    catches = xr.Dataset()
    if is_known := [at for at, hunt in enumerate(settings.hunts.values()) if hunt.is_known]:
        catches = catches_by_year(settings, harvest, quota, years)
        hunt_open[:, is_known] = catches["catch"].to_numpy()[:, is_known] > 0
    return xr.Dataset(
        {
            "ice_km2": ("year", ice),
            "quota": (("year", "country"), quota),
            "bag": (("year", "bag_unit"), bag),
            "hunt_open": (("year", "hunt"), hunt_open),
        },
        _labels(country=countries, bag_unit=units, hunt=hunts) | {"year": years},
    ).assign(catches)


def count_study(
    settings: Settings,
    tables: Tables,
    years: np.ndarray,
    seals: pd.DataFrame,
    observations: Observations,
    sites: ReducedSites | None,
) -> tuple[xr.Dataset, pd.DataFrame, list[str]]:
    """The model's data, how many records each rule left out, and warnings."""
    hunting = hunting_by_year(settings, tables, years)
    hunt_open = hunting["hunt_open"].to_numpy()
    if len(tables["maturity"]):
        by_age = maturity_by_year(tables["maturity"], settings.life, years)
        hunting = hunting.assign(maturity_by_year=(("year", "age"), by_age))
    life = life_of(settings, hunting)
    counter = SealCounter(seals, settings, life, years)
    samples = counter.composition(hunt_open)
    examined = dict(
        zip(("pregnancy", *SIGN_COUNTS), (counter.pregnancy(), *counter.birth_signs()), strict=True)
    )
    outcomes = dict.fromkeys(examined, "answer") | {"birth_signs": "sign"}
    counts = (
        hunting.assign(
            {name: (("year", outcomes[name]), x.sum(axis=1)) for name, x in examined.items()}
        )
        .assign(
            samples=(("year", "source", "cell"), samples),
            kill_time=(("year", "hunt"), counter.kill_times(hunt_open)),
            long=(("sex", "age", "answer"), counter.lengths()),
            sampled=(("protocol", "length", "answer"), counter.sampling(tables["hunting_records"])),
        )
        .assign_coords(
            _labels(
                source=[*settings.hunts, BYCATCH],
                cell=settings.life.cells,
                answer=ANSWERS,
                sign=SIGNS,
                sex=SEXES,
                protocol=list(settings.protocols),
                length=LENGTHS,
            )
            | {"age": np.array(settings.life.ages)}
        )
    )
    if len(life.level_ages) > 1:
        counts = counts.assign(
            {
                f"{name}_by_maturity": (("year", "maturity", outcomes[name]), x)
                for name, x in examined.items()
            }
        )
    if settings.effects:
        counts = counts.assign(covariate_counts(settings, tables, years))
    counts.attrs = _scales(settings, years, counts["ice_km2"].to_numpy())
    counts = with_observations(counts, observations)
    left_out = [*_outside(tables, observations, years), *counter.left_out]
    warnings = []
    if len(tables["age_counts"]):
        variables, about_ages = aged_seals(settings, tables["age_counts"], years)
        counts = counts.assign(variables)
        left_out += about_ages
    if sites:
        counts = counts.assign(as_variables(SITE_TOTALS, sites.totals[list(TOTAL_COLUMNS)]))
        counts = counts.assign(as_variables(SITE_REGIONS, sites.regions[list(REGION_COLUMNS)]))
        left_out += sites.left_out
        warnings += sites.warnings
    if len(tables["genotyped"]):
        genotyped = describe_genotyped(tables["genotyped"], settings.model.census_month)
        pool = Pool(genotyped, tables["kin_pairs"], settings.kin)
        counts = counts.assign(kin_variables(kin_cells(pool, settings.kin, settings.life, years)))
        for kind, rule, comparisons, pairs in pool.tally:
            left_out.append((f"{kind} comparisons", rule, int(comparisons)))
            if pairs:
                left_out.append((f"{kind} pairs", rule, pairs))
        unused = int((pool.fates == UNUSED).sum())
        if unused:
            left_out.append(("second-order pairs", "kin.half_siblings_called is 0", unused))
        warnings += pool.warnings
    return counts, pd.DataFrame(left_out, columns=["use", "rule", "records"]), warnings


def with_observations(counts: xr.Dataset, observations: Observations) -> xr.Dataset:
    years = counts["year"].to_numpy()
    within = observations.within(years)
    return counts.assign(within.variables()).assign(_yearly_means(within, years))


def _yearly_means(observations: Observations, years: np.ndarray) -> dict[str, tuple]:
    """The unnamed series by year, which users' programs read. The model reads the rows."""

    def means(stream: str, series: str, column: str) -> np.ndarray:
        rows = observations.rows[stream]
        by_year = rows[rows["series"] == series].groupby("year")[column].mean()
        return by_year.reindex(years).to_numpy(float)

    variables: dict[str, tuple] = {
        "survey_count": ("year", means("survey", PLAIN_SURVEY, "value")),
        "survey_cv": ("year", np.nan_to_num(means("survey", PLAIN_SURVEY, "error"))),
    }
    groups = ["total", "adult_females"]
    if (observations.rows["abundance"]["series"] == "pups").any():
        groups.append("pups")
    for stream, dimension, names in [
        ("abundance", "estimated_group", groups),
        ("bycatch", "bycatch_unit", [BYCATCH]),
    ]:
        if len(observations.rows[stream]):
            for name, column in {"estimate": "value", "cv": "error"}.items():
                table = np.column_stack([means(stream, series, column) for series in names])
                variables[f"{stream}_{name}"] = (("year", dimension), table)
    return variables


def _outside(
    tables: Tables, observations: Observations, years: np.ndarray
) -> Iterator[tuple[str, str, int]]:
    """How many values of each table lie outside the study's years."""
    given = {
        STREAMS[name].table: (rows["year"].dropna(), STREAMS[name].years_within(years)[-1])
        for name, rows in observations.rows.items()
    }
    for name, column, last in [
        ("ice", "ice_km2", years[-1]),
        ("quotas", "quota", years[-1]),
        ("harvest", "bag", years[-2]),
    ]:
        given[name] = tables[name].dropna(subset=column)["year"], last
    for name in (name for name in tables if name in given):
        own_years, last = given[name]
        if n_outside := (~own_years.between(years[0], last)).sum():
            yield name, f"outside {years[0]}-{last}", int(n_outside)


def kin_variables(cells: pd.DataFrame) -> dict[str, tuple]:
    return {f"kin_{name}": ("kin_cell", cells[name].to_numpy()) for name in CELL_COLUMNS}


def _labels(**names: list[str]) -> dict[str, np.ndarray]:
    return {dimension: np.array(labels, dtype=str) for dimension, labels in names.items()}


def _scales(settings: Settings, years: np.ndarray, ice: np.ndarray) -> dict[str, float]:
    has_ice = not np.isnan(ice).any()
    computed = {
        "year_mean": float(years[:-1].mean()),
        "year_sd": float(years[:-1].std(ddof=1)),
        "ice_mean_km2": float(ice.mean()) if has_ice else 0.0,
        "ice_sd_km2": (float(ice.std(ddof=1)) if has_ice else 0.0) or 1000.0,
    }
    return computed | settings.scales.model_dump(exclude_none=True)
