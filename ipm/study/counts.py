"""Arrange a study's tables by year: everything that the model reads, as one dataset."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.life_cycle import SEXES
from ipm.study.covariates import covariate_counts
from ipm.study.kin.comparisons import CELL_COLUMNS, kin_cells
from ipm.study.kin.pooling import UNUSED, Pool
from ipm.study.kin.samples import describe_genotyped
from ipm.study.seals import ANSWERS, SIGNS, SealCounter
from ipm.study.settings import BYCATCH, LENGTHS, Settings
from ipm.study.streams import SIGN_COUNTS, STREAMS, Stream

Tables = Mapping[str, pd.DataFrame]


def census_years(settings: Settings, tables: Tables) -> np.ndarray:
    """Those of the surveys and the ice; without surveys, of whatever else tells of the stock."""
    starts = ends = tables["surveys"]["year"].dropna()
    if starts.empty:
        lived = pd.concat([tables[name]["year"] for name in ("harvest", "genotyped")]).dropna()
        starts = pd.concat([tables["abundance_estimates"]["year"].dropna(), lived])
        ends = pd.concat([starts, lived + 1])
    first = settings.years.first or starts.min()
    last = settings.years.last or pd.concat([ends, tables["ice"]["year"]]).max()
    return np.arange(0) if pd.isna(first + last) else np.arange(int(first), int(last) + 1)


def by_year(table: pd.DataFrame, column: str, years: np.ndarray) -> np.ndarray:
    values = table.drop_duplicates("year").set_index("year")[column]
    return np.array(values.reindex(years.astype(float)), dtype=float)


def hunting_by_year(settings: Settings, tables: Tables, years: np.ndarray) -> xr.Dataset:
    """Ice, quotas, bags, and which hunts were open."""
    quotas, harvest = tables["quotas"], tables["harvest"]
    hunts, countries, units = list(settings.hunts), settings.countries, settings.bag_units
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
        # A free hunt goes on from the first year that the harvest table lists for it.
        listed = harvest["year"][harvest["hunt"].isin(np.array(units)[covering])]
        hunt_open[:, at] = (
            (
                quota[:, countries.index(str(hunt.country))] > 0
                if hunt.quota
                else years >= listed.min()
            )
            & ~(bag[:, covering] == 0).any(axis=1)
            & ~(hunt.on_ice & (ice == 0))
        )
    return xr.Dataset(
        {
            "ice_km2": ("year", ice),
            "quota": (("year", "country"), quota),
            "bag": (("year", "bag_unit"), bag),
            "hunt_open": (("year", "hunt"), hunt_open),
        },
        _labels(country=countries, bag_unit=units, hunt=hunts) | {"year": years},
    )


def count_study(
    settings: Settings, tables: Tables, seals: pd.DataFrame
) -> tuple[xr.Dataset, pd.DataFrame, list[str]]:
    """The model's data, how many records each rule left out, and warnings."""
    years = census_years(settings, tables)
    hunting = hunting_by_year(settings, tables, years)
    hunt_open = hunting["hunt_open"].to_numpy()
    counter = SealCounter(seals, settings, years)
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
            survey_count=("year", by_year(tables["surveys"], "count", years)),
            survey_cv=("year", np.nan_to_num(by_year(tables["surveys"], "cv", years))),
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
    if len(settings.life.maturity_levels) > 1:
        counts = counts.assign(
            {
                f"{name}_by_maturity": (("year", "maturity", outcomes[name]), x)
                for name, x in examined.items()
            }
        )
    if settings.effects:
        counts = counts.assign(covariate_counts(settings, tables, years))
    counts.attrs = _scales(settings, years, counts["ice_km2"].to_numpy())
    placed = {s.table: s.placed(tables[s.table], years) for s in STREAMS.values() if s.measured}
    left_out, warnings = [*_outside({**tables, **placed}, years), *counter.left_out], []
    for stream in STREAMS.values():
        if stream.measured and len(tables[stream.table]):
            counts = counts.assign(_measurements(stream, placed[stream.table], years))
    if len(tables["genotyped"]):
        genotyped = describe_genotyped(tables["genotyped"], settings.model.census_month)
        pool = Pool(genotyped, tables["kin_pairs"], settings.kin)
        counts = counts.assign(kin_variables(kin_cells(pool, settings.kin, settings.life, years)))
        for kind, rule, comparisons, pairs in pool.tally:
            left_out.append((f"{kind} comparisons", rule, int(comparisons)))
            left_out += [(f"{kind} pairs", rule, pairs)] * bool(pairs)
        unused = int((pool.fates == UNUSED).sum())
        left_out += [("second-order pairs", "kin.half_siblings_called is 0", unused)] * bool(unused)
        warnings = pool.warnings
    return counts, pd.DataFrame(left_out, columns=["use", "rule", "records"]), warnings


def _outside(tables: Tables, years: np.ndarray) -> Iterator[tuple[str, str, int]]:
    """How many values of each table lie outside the study's years."""
    ends = [
        ("surveys", "count", years[-1]),
        ("ice", "ice_km2", years[-1]),
        ("quotas", "quota", years[-1]),
        ("harvest", "bag", years[-2]),
    ]
    ends += [
        (s.table, s.measured.value, _years_of(s, years)[-1]) for s in STREAMS.values() if s.measured
    ]
    for name, column, last in ends:
        if toll := (~tables[name].dropna(subset=column)["year"].between(years[0], last)).sum():
            yield name, f"outside {years[0]}-{last}", int(toll)


def kin_variables(cells: pd.DataFrame) -> dict[str, tuple]:
    return {f"kin_{name}": ("kin_cell", cells[name].to_numpy()) for name in CELL_COLUMNS}


def _years_of(stream: Stream, years: np.ndarray) -> np.ndarray:
    return years if stream.timing == "census" else years[:-1]


def _measurements(stream: Stream, table: pd.DataFrame, years: np.ndarray) -> dict[str, tuple]:
    measured = stream.measured
    assert measured
    table = table[table["year"].isin(_years_of(stream, years))]
    units = [table[table[measured.unit] == u] for u in stream.units] if measured.unit else [table]
    # Units that came later are stored only when used, so that a study keeps the counts of its fits.
    while len(units) > 2 and units[-1].empty:
        units.pop()
    return {
        f"{stream.name}_{column}": (
            ("year", measured.dimension or f"{stream.name}_unit"),
            np.column_stack([by_year(rows, column, years) for rows in units]),
        )
        for column in (measured.value, measured.error, *measured.details)
    }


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
