"""Errors of meaning: what cannot be true of a study."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.errors import suggest
from ipm.files.reader import problem_at
from ipm.study.ages import age_problems, immature_births
from ipm.study.columns import Tables
from ipm.study.counts import hunting_by_year
from ipm.study.covariates import covariate_problems
from ipm.study.kin.samples import kin_problems
from ipm.study.observations import NOT_A_ROW, Observations
from ipm.study.section_options import MAX_YEARS
from ipm.study.settings import Settings
from ipm.study.streams import MEASURED, STREAMS
from ipm.study.tables import FORMS

LEAST_PLAUSIBLE_ICE_KM2 = 100
_BAG_ERRORS = 3  # the standard errors by which a bag may fall short of its samples


def match_names(settings: Settings, tables: Tables) -> list[str]:
    """Spell hunts and countries as study.toml does, and report the unknown ones."""
    countries = {name: name for name in settings.countries}
    hunts = {name: name for name in settings.hunts}
    lone_hunts = {name: settings.hunts_of(name)[0] for name in countries}
    units = lone_hunts | {name: name for name in settings.bag_units}
    samples = tables["samples"]
    problems: list[str] = []
    for table, column, known, must_be_known in [
        (tables["quotas"], "country", countries, True),
        (tables["harvest"], "hunt", units, True),
        (tables["hunting_records"], "country", countries, True),
        (samples, "hunt", hunts, True),
        (samples, "country", countries, (samples["source"] == "hunted") & bool(hunts)),
    ]:
        spelling = {name.strip().casefold(): meant for name, meant in known.items()}
        given = table[column]
        matched = given.map({name: spelling.get(name.casefold()) for name in given.dropna()})
        problems += [
            problem_at(
                table,
                row,
                column,
                f'"{name}" is not a {column} of study.toml. {suggest(name, known)}',
            )
            for row, name in given[given.notna() & matched.isna() & must_be_known].items()
        ]
        table[column] = matched.astype(object).where(matched.notna(), given)
    return problems


def check_span(
    settings: Settings, tables: Tables, observations: Observations, years: np.ndarray
) -> list[str]:
    """The problems that leave a study without years to check anything else against."""
    surveys = tables["surveys"]
    is_measured = len(observations.count_years) or len(tables["genotyped"])
    counting = ["surveys", "site_counts", "abundance_estimates"]
    source = next((tables[n] for n in counting if len(tables[n])), surveys).attrs["source"]
    if len(tables["site_counts"]) and not is_measured:
        return [
            f"{tables['site_counts'].attrs['source']}: no year has counts that cover half the "
            "seals. Add the missing counts, or sum them into surveys.csv."
        ]
    if not is_measured and ("initial_population" not in settings.priors or not len(years)):
        lack = "no count" if len(surveys) else "no rows"
        return [
            f"{surveys.attrs['source']}: it has {lack}, and nothing else gives the number of "
            f"seals. Add a row for each survey, or give site_counts.csv, outside estimates in "
            f"abundance_estimates.csv or genotyped seals in genotyped.csv."
        ]
    if 3 <= len(years) <= MAX_YEARS:
        return []
    return [
        f"{source}: the study spans {len(years)} years, outside the limits of 3 "
        f"to {MAX_YEARS}. Correct the years here, or first and last under [years] in study.toml."
    ]


def find_problems(
    settings: Settings,
    tables: Tables,
    years: np.ndarray,
    seals: pd.DataFrame,
    observations: Observations,
    flawed: Collection[str],
) -> list[str]:
    """`flawed` tables have bad cells, so what they lack is not held against anything."""
    hunting = hunting_by_year(settings, tables, years)
    needs_whole = {
        ("genotyped",): kin_problems(tables["genotyped"], tables["kin_pairs"]),
        ("ice", "surveys"): _ice_errors(settings, tables, observations, years),
        ("ice", "covariates", "surveys"): covariate_problems(settings, tables, years),
        ("ice", "quotas"): _bag_errors(settings, tables, hunting),
        ("maturity", "birth_counts"): immature_births(settings, tables),
        ("samples",): _unplaced_seals(settings, tables["samples"], seals),
    }
    return [
        *_repeats(tables),
        *(
            problem
            for name, measured in MEASURED.items()
            for problem in measured.problems(tables[STREAMS[name].table], years, settings.life)
        ),
        *age_problems(settings, tables),
        *_die_off_errors(settings, years),
        *_needless_quotas(settings, tables["quotas"]),
        *_status_errors(settings, years),
        *(
            problem
            for names, found in needs_whole.items()
            if not set(names) & set(flawed)
            for problem in found
        ),
        *_seal_errors(settings, tables, seals, hunting),
    ]


def rows_of(table: pd.DataFrame) -> Iterator[Any]:
    return table.itertuples()


def _repeats(tables: Tables) -> Iterator[str]:
    # Measurements have checks of their own, and every close-kin method checks its tables alike.
    checked = {"genotyped", "kin_pairs", *(STREAMS[name].table for name in MEASURED)}
    for name, form in FORMS.items():
        if name in checked or not (key := list(form.key)):
            continue
        table = tables[name].dropna(subset=key).fillna(dict.fromkeys(form.finer_key, ""))
        key = [*form.finer_key, *key]
        repeated = table[table.duplicated(key, keep=False)]
        for _, group in repeated.groupby(key):
            value = group[key[-1]].iloc[0]
            shown = f'"{value}"' if isinstance(value, str) else f"{value:.0f}"
            for row in group.index[1:]:
                yield problem_at(
                    table,
                    row,
                    key[-1],
                    f"{shown} repeats row {group.index[0]}. Keep one of the rows, or correct it.",
                )


def _die_off_errors(settings: Settings, years: np.ndarray) -> Iterator[str]:
    for number, die_off in enumerate(settings.die_offs, start=1):
        if not years[0] <= die_off.year < years[-1]:
            yield (
                f'study.toml, setting "die_offs[{number}].year": {die_off.year} is outside the '
                f"years that the study follows, {years[0]} to {years[-2]}. Correct it. One that no "
                "census has followed yet belongs in a scenario, as its die_off."
            )


def _status_errors(settings: Settings, years: np.ndarray) -> Iterator[str]:
    if settings.status:
        first, last = settings.status.period(years)
        if not years[0] <= first < last <= years[-1]:
            yield (
                f'study.toml, setting "status": the trend would run from {first} to {last}. '
                f"Choose trend_from and a later trend_to within {years[0]} to {years[-1]}."
            )


def _ice_errors(
    settings: Settings, tables: Tables, observations: Observations, years: np.ndarray
) -> Iterator[str]:
    ice = tables["ice"]
    if ice.empty:
        return
    if gaps := sorted(set(years.tolist()) - set(ice["year"])):
        yield (
            f'{ice.attrs["source"]}, column "year": there is no row for '
            f"{', '.join(map(str, gaps))}. Give the ice of every year from {years[0]} to "
            f"{years[-1]}."
        )
    if 0 < ice["ice_km2"].max() < LEAST_PLAUSIBLE_ICE_KM2:
        yield problem_at(
            ice,
            ice["ice_km2"].idxmax(),
            "ice_km2",
            f"the largest cover is "
            f"{ice['ice_km2'].max():g}, which looks like thousands of km2. Give it in km2.",
        )
    if settings.model.haulout == "simple":
        return
    for series in (series for series in observations.series if series.seen == "haulout"):
        rows = observations.rows[series.stream].query("series == @series.name and value > 0")
        table = tables[STREAMS[series.stream].table]
        column = MEASURED[series.stream].value
        for row, year in rows["year"][rows["year"].isin(ice["year"][ice["ice_km2"] == 0])].items():
            text = (
                "seals were counted on the ice in a year with none. Correct the ice, or leave the "
                'count empty. If they lay on land, set haulout = "simple" under [model], which '
                "lets seals haul out without ice."
            )
            if row == NOT_A_ROW:
                yield f"{tables['site_counts'].attrs['source']}, year {year:.0f}: {text}"
            else:
                yield problem_at(table, row, column, text)


def _bag_errors(settings: Settings, tables: Tables, hunting: xr.Dataset) -> Iterator[str]:
    harvest = tables["harvest"]
    known = harvest[harvest["hunt"].isin(settings.bag_units) & harvest["bag"].notna()]
    reported = set(zip(known["year"], known["hunt"], strict=True))
    for bag in rows_of(known[known["year"].isin(hunting["year"].to_numpy())]):
        hunts = settings.hunts_of(bag.hunt)
        year = hunting.sel(year=int(bag.year))
        country = settings.hunts[hunts[0]].country
        about_bag = partial(problem_at, harvest, bag.Index, "bag")
        if len(hunts) > 1 and any((bag.year, hunt) in reported for hunt in hunts):
            yield about_bag(
                f"{bag.hunt} has both a joint bag and a hunt's own in {bag.year:.0f}. "
                "Give one or the other."
            )
        elif settings.hunts[hunts[0]].is_known:
            continue
        elif (
            bag.bag > 0
            and settings.hunts[hunts[0]].quota
            and not year["quota"].sel(country=country) > 0
        ):
            yield about_bag(
                f"{bag.bag:.0f} seals were taken in {bag.year:.0f}, but {country} has no "
                "quota that year. Add it to the quotas table, or set quota = false for a free hunt."
            )
        elif bag.bag > 0 and not year["hunt_open"].sel(hunt=hunts).any():
            yield about_bag(
                f"a hunt on ice took {bag.bag:.0f} seals in a year with no ice. "
                "Correct the ice or the bag. If they were taken in open water, give that season a "
                "hunt of its own in study.toml, with the same country and without on_ice."
            )


def _seal_errors(
    settings: Settings, tables: Tables, seals: pd.DataFrame, hunting: xr.Dataset
) -> Iterator[str]:
    samples = tables["samples"]
    for column in ("pregnant", "corpus_albicans", "placental_scar"):
        for row in seals.index[(seals["sex"] == "m") & (seals[column] == 1)]:
            yield problem_at(
                samples,
                row,
                column,
                "a male cannot have this sign of reproduction. "
                "Correct the sex, or leave the cell empty.",
            )
    for name, hunt in settings.hunts.items():
        own = seals[seals["hunt"] == name]
        outside = {
            "age": ~own["age_class"].isin([np.nan, *settings.life.age[hunt.takes(settings.life)]]),
            "sex": own["sex"] == {"female": "m", "male": "f", None: ""}[hunt.sex],
        }
        for column, is_outside in outside.items():
            for row in own.index[is_outside]:
                yield problem_at(
                    samples,
                    row,
                    column,
                    f'the hunt "{name}" takes no seals of this '
                    f"{column}. Correct the seal, or the hunt in study.toml.",
                )
    for is_error, text in short_bags(settings, tables, seals, hunting):
        if is_error:
            yield f"{text} Correct the bag, or those seals' source or month."


def short_bags(
    settings: Settings, tables: Tables, seals: pd.DataFrame, hunting: xr.Dataset
) -> Iterator[tuple[bool, str]]:
    """Bags under the number of their samples, and whether their own error is too small for that."""
    harvest = tables["harvest"]
    taken = harvest[harvest["hunt"].isin(settings.bag_units) & (harvest["bag"] > 0)]
    sampled = seals[seals["source"] == "hunted"].groupby(["year", "hunt"]).size()
    for bag in rows_of(taken[taken["year"].isin(hunting["year"].to_numpy())]):
        total = sum(sampled.get((bag.year, hunt), 0) for hunt in settings.hunts_of(bag.hunt))
        if total > bag.bag:
            yield (
                total > bag.bag * (1 + _BAG_ERRORS * settings.model.bag_cv),
                problem_at(
                    harvest,
                    bag.Index,
                    "bag",
                    f"{bag.bag:.0f} seals were shot, but "
                    f"{tables['samples'].attrs['source']} has {total} from {bag.hunt} in "
                    f"{bag.year:.0f}.",
                ),
            )


def _needless_quotas(settings: Settings, quotas: pd.DataFrame) -> Iterator[str]:
    for row, country in quotas["country"][quotas["country"].isin(settings.free_countries)].items():
        yield problem_at(
            quotas,
            row,
            "country",
            f"{country} has quota = false in study.toml. Remove the row, or that setting.",
        )


def _unplaced_seals(
    settings: Settings, samples: pd.DataFrame, seals: pd.DataFrame
) -> Iterator[str]:
    if len(seals) and seals["year"].isna().all():
        yield f'{samples.attrs["source"]}: no seal has a year. Add a column "year" or "date".'
    hunted = seals[seals["source"] == "hunted"]
    if settings.hunts and len(hunted) and hunted["hunt"].isna().all():
        yield (
            f"{samples.attrs['source']}: no hunted seal can be placed in a hunt. Add a column "
            '"hunt", or a column "country" and each hunt\'s months in study.toml.'
        )
