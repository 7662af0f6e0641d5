"""From one row a seal to the counts that the model reads, with a tally of who was left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ipm.core.life_cycle import SEXES, LifeCycle
from ipm.study.settings import Settings

SIGNS = ["neither", "CA only", "scar only", "both", "CA, scar unassessed", "no CA, scar unassessed"]
ANSWERS = ["yes", "no"]


def describe_seals(samples: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Add each seal's hunt, least possible age, age class and kill time. Its `year` becomes that of
    its census."""
    seals = samples.copy()
    dates = pd.to_datetime(seals["date"], format="%Y-%m-%d")
    calendar_year = seals["year"].fillna(dates.dt.year)
    seals["calendar_year"] = calendar_year
    seals["month"] = seals["month"].fillna(dates.dt.month)
    seals["year"] = settings.model.census_years(calendar_year, seals["month"])

    ages = seals["age"].fillna("nan").astype(str)
    oldest = settings.life.oldest_age
    years_old = ages.str.rstrip("+").astype(float)
    seals["years_old"] = years_old.where(~ages.str.endswith("+") | (years_old >= oldest))
    seals["age_class"] = seals["years_old"].clip(upper=oldest)

    hunted = seals["source"] == "hunted"
    if len(settings.countries) == 1:
        seals["country"] = seals["country"].fillna(settings.countries[0])
    for name, hunt in settings.hunts.items():
        seals.loc[seals["hunt"] == name, "country"] = hunt.country
        alone = len(settings.hunts_of(str(hunt.country))) == 1
        in_season = seals["month"].isin(hunt.months) if hunt.months else alone
        unassigned = seals["hunt"].isna() & (seals["country"] == hunt.country)
        seals.loc[hunted & unassigned & in_season, "hunt"] = name
    seals["hunt"] = seals["hunt"].where(hunted)

    census_month = settings.model.census_month
    census_year = calendar_year.mask(seals["month"] < census_month, calendar_year - 1)
    census_year = census_year.where(seals["month"].notna())
    census = pd.to_datetime(
        census_year.map(lambda year: f"{year:.0f}-{census_month}-1"),
        format="%Y-%m-%d",
        errors="coerce",
    )
    seals["kill_time"] = (dates - census).dt.days / 365
    return seals


class SealCounter:
    """Counts seals by year under the study's rules. `left_out` tallies each rule's losses."""

    def __init__(
        self, seals: pd.DataFrame, settings: Settings, life: LifeCycle, years: np.ndarray
    ) -> None:
        self.life = life
        self.settings = settings
        self.rules = settings.samples
        self.years = years
        self.left_out: list[tuple[str, str, int]] = []
        self.seals = self._keep(
            seals,
            "everything",
            {
                "no year": seals["year"].isna(),
                "samples.ignored_years": seals["year"].isin(self.rules.ignored_years),
            },
        )

    def composition(self, hunt_open: np.ndarray) -> np.ndarray:
        """Seals by year, source (the hunts, then bycatch) and cell."""
        hunts = list(self.settings.hunts)
        seals = self.seals.copy()
        seals["origin"] = seals["hunt"].map({name: at for at, name in enumerate(hunts)})
        seals.loc[seals["source"] == "bycaught", "origin"] = len(hunts)
        females_only = pd.Series(False, index=seals.index)
        for hunt, protocol in self.settings.protocols.values():
            if protocol.females_only:
                females_only |= (seals["hunt"] == hunt) & seals["year"].isin(protocol.years)
        closed = pd.Series(False, index=seals.index)
        for at, hunt in enumerate(hunts):
            closed |= (seals["hunt"] == hunt) & ~seals["year"].isin(self.years[hunt_open[:, at]])
        seals.loc[females_only & seals["sex"].isna(), "sex"] = "f"
        seals = self._keep(
            seals,
            "sex and age samples",
            {
                "neither hunted nor bycaught": ~seals["source"].isin(["hunted", "bycaught"]),
                **self._untimely(seals, self.years[:-1]),
                "hunted, but country and month give no hunt": seals["origin"].isna(),
                "shot when the hunt was not open": closed,
                "neither sex nor age": seals["sex"].isna() & seals["age_class"].isna(),
                "male or unaged under a females-only protocol": females_only
                & ((seals["sex"] == "m") | seals["age_class"].isna()),
            },
        )
        male = seals["sex"] == "m"
        age = seals["age_class"]
        life = self.settings.life
        unsexed, unaged = life.cell_cuts
        cell = np.select(
            [seals["sex"].isna(), age.isna()],
            [unsexed + age, unaged + male],
            life.n_ages * male + age,
        )
        shape = (len(hunts) + 1, len(life.cells))
        return self._by_year(seals, shape, seals["origin"], cell)

    def pregnancy(self) -> np.ndarray:
        seals = self.seals[self.seals["pregnant"].notna()]
        seals = self._keep(
            seals,
            "pregnancy",
            {
                **self._not_mature_female(seals, "pregnancy_min_age", 1),
                **self._untimely(seals, self.years[:-1]),
                "samples.pregnancy_months": ~seals["month"].isin(self.rules.pregnancy_months),
            },
        )
        return self._by_maturity(seals, 1, len(ANSWERS), 1 - seals["pregnant"])

    def birth_signs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Counts of the six outcomes, of CA-only samples and of scar-only samples."""
        rules = self.rules
        seals = self.seals.dropna(subset=["corpus_albicans", "placental_scar"], how="all")
        has_ca = seals["corpus_albicans"].notna()
        early = seals["year"] < (rules.scars_from_year or 0)
        scar_season = seals["month"].isin(rules.scar_months) & ~early
        ca_season = (seals["month"].isin(rules.ca_only_months) | early) & ~scar_season
        kept = self._keep(
            seals,
            "signs of birth",
            {
                **self._not_mature_female(seals, "birth_sign_min_age", 0),
                **self._untimely(seals, self.years),
                "samples.scar_months and ca_only_months": ~scar_season & ~ca_season,
                "only the scar assessed, when scars do not count": ca_season & ~has_ca,
            },
        ).index
        both = seals.loc[kept][(scar_season & has_ca)[kept]]
        ca_only = seals.loc[kept][ca_season[kept]]
        scar_only = seals.loc[kept][~has_ca[kept]]
        ca = both["corpus_albicans"]
        scar = both["placental_scar"]
        sign = np.where(scar.isna(), 5 - ca, ca + 2 * scar)  # its position in SIGNS
        return (
            self._by_maturity(both, 0, len(SIGNS), sign),
            self._by_maturity(ca_only, 0, len(ANSWERS), 1 - ca_only["corpus_albicans"]),
            self._by_maturity(scar_only, 0, len(ANSWERS), 1 - scar_only["placental_scar"]),
        )

    def kill_times(self, hunt_open: np.ndarray) -> np.ndarray:
        """Mean time of death by year and hunt; else the hunt's mean; else mid-season."""
        seals = self.seals[self.seals["hunt"].notna()]
        seals = self._keep(
            seals,
            "kill times",
            {
                "no date": seals["kill_time"].isna(),
                "dated before the census of its year and month": seals["kill_time"] < 0,
                "dated over a year after that census": seals["kill_time"] > 1,
            },
        )
        times = np.empty(hunt_open.shape)
        for at, (name, hunt) in enumerate(self.settings.hunts.items()):
            means = seals[seals["hunt"] == name].groupby("year")["kill_time"].mean()
            dated = means.reindex(self.years.astype(float)).where(hunt_open[:, at])
            mid_season = (hunt.opens_after_months + hunt.lasts_months / 2) / 12
            times[:, at] = dated.fillna(dated.mean()).fillna(mid_season)
        return times

    def lengths(self) -> np.ndarray:
        """Measured seals by sex and age, as long or not."""
        counts = np.zeros((len(SEXES), self.settings.life.n_ages, 2), dtype=int)
        if not self.settings.protocols:
            return counts
        seals = self.seals[(self.seals["source"] == "hunted") & self.seals["length_cm"].notna()]
        countries = self.rules.length_countries or self.settings.countries
        seals = self._keep(
            seals,
            "length by class",
            {
                "samples.length_countries": ~seals["country"].isin(countries),
                "samples.length_months": ~seals["month"].isin(self.rules.length_months),
                "no sex or no age": seals["sex"].isna() | seals["age_class"].isna(),
                "leave_out": ~self._weights_included(seals),
            },
        )
        sex = (seals["sex"] == "m").astype(int)
        age = seals["age_class"].astype(int)
        is_short = (seals["length_cm"] <= self.rules.length_limit_cm).astype(int)
        np.add.at(counts, (sex, age, is_short), 1)
        return counts

    def sampling(self, records: pd.DataFrame) -> np.ndarray:
        """Shot seals by protocol and length class, as sampled or not."""
        counts = np.zeros((len(self.settings.protocols), 2, 2), dtype=int)
        for at, (label, (hunt, protocol)) in enumerate(self.settings.protocols.items()):
            shot = self._keep(
                records,
                f"hunting records for {label}",
                {
                    "another country": records["country"] != self.settings.hunts[hunt].country,
                    "outside record_years": ~records["year"].isin(protocol.record_years),
                    "not known to be female": (records["sex"] != "f") & protocol.females_only,
                    "no length, or not known if sampled": records["length_cm"].isna()
                    | records["sampled"].isna(),
                    "leave_out": ~self._weights_included(records),
                },
            )
            is_long = (shot["length_cm"] > self.rules.length_limit_cm).astype(int)
            np.add.at(counts[at], (is_long, (1 - shot["sampled"]).astype(int)), 1)
        return counts

    def _weights_included(self, records: pd.DataFrame) -> pd.Series:
        years = records["year"].unique()
        kept = [year for year in years if self.settings.includes("sampling_weights", "", year)]
        return records["year"].isin(kept)

    def _untimely(self, seals: pd.DataFrame, years: np.ndarray) -> dict[str, pd.Series]:
        return {
            f"outside {years[0]}-{years[-1]}": ~seals["year"].isin(years),
            "samples.ageing_unfinished": seals["year"].isin(self.rules.ageing_unfinished),
        }

    def _not_mature_female(
        self, seals: pd.DataFrame, setting: str, ahead: int
    ) -> dict[str, pd.Series]:
        return {
            "not known to be female": seals["sex"] != "f",
            "no age": seals["years_old"].isna(),
            f"samples.{setting}": seals["years_old"] < getattr(self.rules, setting),
            "too young under model.maturity": self._level(seals, ahead) < 0,
            "no month": seals["month"].isna(),
        }

    def _level(self, seals: pd.DataFrame, ahead: int) -> pd.Series:
        """Of maturity, this many years on; -1 if none of that age is mature. Unless maturity is
        stated, the least ages alone say who is."""
        life = self.life
        ages = seals["age_class"].fillna(0).to_numpy(int) + ahead
        if not (life.stated_maturity or life.has_flexible_maturity):
            return pd.Series(0, seals.index)
        return pd.Series(np.searchsorted(life.level_ages, ages, side="right") - 1, seals.index)

    def _by_maturity(
        self, seals: pd.DataFrame, ahead: int, outcomes: int, outcome: object
    ) -> np.ndarray:
        shape = (len(self.life.level_ages), outcomes)
        return self._by_year(seals, shape, self._level(seals, ahead), outcome)

    def _keep(self, rows: pd.DataFrame, use: str, rules: Mapping[str, pd.Series]) -> pd.DataFrame:
        kept = pd.Series(True, index=rows.index)
        for rule, fails in rules.items():
            if n_lost := int((kept & fails).sum()):
                self.left_out.append((use, rule, n_lost))
            kept &= ~fails
        return rows[kept]

    def _by_year(self, seals: pd.DataFrame, shape: tuple[int, ...], *where: object) -> np.ndarray:
        counts = np.zeros((len(self.years), *shape), dtype=int)
        index = (seals["year"] - self.years[0], *where)
        np.add.at(counts, tuple(np.asarray(axis, dtype=float).astype(int) for axis in index), 1)
        return counts
