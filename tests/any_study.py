"""Simulated studies that range over every table and setting, and draws that stand in for a fit."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import ipm
from ipm.engines.protocol import Output
from ipm.inference import labelling
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.record import predictions
from ipm.model.whole_animals import run_history
from ipm.simulation.studies import _true_values

NAMES = {
    "hunts": ["coast", "islands", "nets"],
    "country": "mainland",
    "series": ["moult", "pupping"],
}
DRAWS = 30


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng([27, seed])

    def chance(self, of):
        return bool(self.rng.random() < of)

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, chance, **settings):
        return {name: value for name, value in settings.items() if self.chance(chance)}


class Generated:
    """One seed is one study. The other arguments write the same study in another way."""

    def __init__(self, seed, names=NAMES, later_years=0, later_months=0, times=1):
        self.dice, self.names, self.times = (dice := Dice(seed)), names, times
        self.years = 2001 + later_years + np.arange(dice.one(8, 10, 13))
        self.census_month = (dice.one(2, 4, 5) - 1 + later_months) % 12 + 1
        self.states_ranges = seed % 3 == 1
        self.size = dice.one(3000, 20_000, 200_000)
        self.stock = self.size * 1.02 ** np.arange(len(self.years))
        self.tables, self.settings = {}, {"format": dice.one(1, 2), "simulated": True}
        self.settings |= dice.some(0.3, name="A bay", credit="Nobody counted these.")
        self.settings["input"] = dice.some(
            0.1,
            decimal=".",
            date_order="dmy",
            sex_codes={"1": "m"},
            source_codes={"9": "other"},
            encoding="cp1252",
            split_year="first",
            columns={"Antal": "count"},
        )
        steps = (self.model, self.surroundings, self.counts, self.hunts, self.births, self.others)
        for step in (*steps, self.seals, self.kin, self.judging):
            step()

    def study(self, shuffled=False):
        tables = {name: pd.DataFrame(rows) for name, rows in self.tables.items()}
        if shuffled:
            tables = {name: t.sample(frac=1, random_state=1) for name, t in tables.items()}
        return ipm.Study.from_tables(tables, self.settings)

    def month(self, after):
        return (self.census_month - 1 + after) % 12 + 1

    def date(self, year, after):
        return f"{year + (self.census_month - 1 + after) // 12}-{self.month(after):02}-01"

    def seen(self, share, noise=0.05):
        return (
            share * self.stock * self.dice.rng.lognormal(0, noise, len(self.stock))
        ).round() * self.times

    def model(self):
        dice = self.dice
        self.oldest = dice.one(5, 5, 8)
        rates = dice.one([], ["mortality"], ["pup_mortality"], ["mortality", "births"])
        model = {
            "census_month": self.census_month,
            "defaults": dice.one("general", "general", "published"),
        }
        model |= {"oldest_age": self.oldest} | dice.some(
            0.25,
            year_effects=rates,
            year_correlation=dice.one(0.5, "estimate"),
            birth_trend=dice.chance(0.5),
            demographic_noise=dice.one(False, "births_and_deaths"),
            adult_age=4,
            maturity=dice.one({4: 0.5, 5: 1}, "estimate" if self.oldest == 8 else {4: 1}),
            male_mortality="curve",
            pregnancy_loss="early",
            haulout="simple",
            survey_after_months=1.0,
            gestation_at_sampling=0.4,
            bag_cv=0.1,
        )
        around = {"family": "lognormal", "sd": 0.5}
        priors = {"initial_population": around | {"median": self.size * self.times}}
        model["density_dependence"] = dice.chance(0.4)
        if model["density_dependence"]:
            priors["carrying_capacity"] = around | {"median": 4 * self.size * self.times}
            model |= dice.one({}, {"density_acts_on": "pup_survival", "density_power": 2})
        if self.states_ranges:
            priors["adult_survival"] = {"about": 0.93, "between": [0.87, 0.97]}
        self.settings |= {"model": model, "priors": priors}
        self.settings["years"] = dice.some(0.15, first=self.years[0], last=self.years[-1])
        self.settings["scales"] = dice.some(
            0.1, year_mean=self.years[3], year_sd=5, ice_mean_km2=9000, ice_sd_km2=3000
        )
        self.settings["selectivity_prior"] = dice.some(
            0.1, sd=0.5, correlation=0.7, sex_correlation=0.7, reference_class=False
        )

    def surroundings(self):
        dice, effects = self.dice, []
        self.has_ice = dice.chance(0.35)
        if self.has_ice:
            self.tables["ice"] = {
                "year": self.years,
                "ice_km2": dice.rng.uniform(4000, 15_000, len(self.years)).round(),
            }
            if dice.chance(0.4):
                effects.append({"rate": "pup_mortality", "covariate": "ice_km2", "below": 14_900})
        if dice.chance(0.3):
            years = np.arange(self.years[0] - 1, self.years[-1] + 1)
            self.tables["covariates"] = {
                "year": years,
                "food": dice.rng.normal(size=len(years)).round(2),
            }
            effect = {"rate": dice.one("births", "mortality"), "covariate": "food"}
            effects.append(
                effect | dice.some(0.5, lag=1, future=dice.one("past", "recent", "last"))
            )
        self.settings["effects"] = effects
        if dice.chance(0.2):
            share = {"about": 0.1, "between": [0.05, 0.2]} if self.states_ranges else 0.1
            self.settings["die_offs"] = [
                {"year": self.years[2], "share": share} | dice.some(0.5, ages="1+")
            ]

    def counts(self):
        dice, years, (moult, pupping) = self.dice, self.years, self.names["series"]
        kind, series = dice.one("surveys", "surveys", "series", "pups", "sites"), {}
        if kind == "surveys":
            self.tables["surveys"] = {"year": years, "count": self.seen(0.6)} | dice.some(
                0.3, cv=0.1
            )
        elif kind == "series":
            dates = [self.date(year, 2) for year in years]
            rows = [
                pd.DataFrame(
                    {"date": dates, "count": self.seen(0.5), "series": moult, "replicate": label}
                )
                for label in "ab"
            ]
            rows.append(
                pd.DataFrame({"year": years, "count": self.seen(0.05), "series": pupping})[::2]
            )
            self.tables["surveys"] = pd.concat(rows, ignore_index=True)
            series[moult] = {"group": "older"} | dice.some(0.5, extra_cv=0.05)
            series[pupping] = {"group": "pups", "seen": "unknown", "after_months": 0.5}
        elif kind == "sites":
            visits = [
                pd.DataFrame(
                    {
                        "date": [self.date(year, 2) for year in years],
                        "site": site,
                        "region": site[0],
                        "count": self.seen(0.15),
                    }
                )
                for site in ("east 1", "east 2", "west 1", "west 2")
            ]
            sites = pd.concat(visits, ignore_index=True).drop(index=[1, len(years) + 2])
            self.tables["site_counts"] = sites.assign(
                **dice.some(0.5, pups=sites["count"] // self.times // 5 * self.times)
            )
            window = [f"{self.month(after):02}-01" for after in (1, 3)]
            self.settings["sites"] = {"absent": "not_counted"} | dice.some(0.5, between=window)
        if kind == "pups" or dice.chance(0.25):
            group, share = (
                ("pups", 0.18)
                if kind == "pups"
                else dice.one(("total", 1), ("adult_females", 0.25))
            )
            estimates = pd.DataFrame(
                {"year": years, "estimate": self.seen(share), "cv": 0.15, "group": group}
            )
            self.tables["abundance_estimates"] = estimates.iloc[sorted({0, 3, 5, len(years) - 1})]
        self.settings["series"] = series

    def hunts(self):
        dice, years, hunts = self.dice, self.years, {}
        bags, quotas, names = [], [], self.names["hunts"][: dice.one(0, 1, 1, 2, 3)]
        is_shared = len(names) > 1 and dice.chance(0.3)
        common = {"catch": dice.one("known", "effort"), "quota": dice.chance(0.6)}
        for at, name in enumerate(names):
            hunt = {"opens_after_months": 1 + 3 * at, "lasts_months": 2}
            if is_shared and at < 2:
                months = [self.month(after + 3 * at) for after in (1, 2)]
                hunt |= common | {"country": self.names["country"], "months": months}
            else:
                hunt |= {"catch": dice.one("known", "effort"), "quota": dice.chance(0.6)}
                hunt |= {} if hunt["quota"] else dice.some(0.4, managed=dice.chance(0.4))
            hunt |= dice.some(0.2, struck_and_lost=0.2, selectivity="even", on_ice=self.has_ice)
            if hunt["catch"] == "effort":
                hunt |= dice.some(0.1, effort_scale=self.size * self.times / 100)
            limits = dice.one({}, {}, {}, {"ages": [0]}, {"ages": "1+"}, {"sex": "male"})
            if limits and hunt["catch"] == "effort":
                self.settings["model"].setdefault("demographic_noise", "births_and_deaths")
            hunts[name] = hunt | limits
            rows = {"year": years[:-1], "hunt": name, "bag": self.seen(0.008)[:-1]}
            if hunt["catch"] == "known":
                rows |= dice.some(0.3, cv=0.1, struck_and_lost=0.1)
            bags.append(pd.DataFrame(rows))
            country = hunt.get("country", name)
            if hunt["quota"] and not (is_shared and at == 1):
                quota = self.size // 40 * self.times
                quotas.append(pd.DataFrame({"year": years, "country": country, "quota": quota}))
        self.settings["hunts"] = hunts
        for name, parts in {"harvest": bags, "quotas": quotas}.items():
            if parts:
                self.tables[name] = pd.concat(parts, ignore_index=True)

    def births(self):
        dice, years = self.dice, self.years
        if dice.chance(0.2):
            self.tables["birth_rate_estimates"] = {"year": years[1::3], "rate": 0.75, "se": 0.05}
        if dice.chance(0.15):
            self.tables["birth_counts"] = {
                "year": years[1::2],
                "age": "5+",
                "examined": 30,
                "with_pup": 22,
            }
        if "maturity" not in self.settings["model"] and dice.chance(0.15):
            ends = np.repeat(years[[0, -1]], 2)
            self.tables["maturity"] = {"year": ends, "age": [4, 5] * 2, "mature": [0.3, 1, 0.6, 1]}
        if dice.chance(0.15):
            ages = [*map(str, range(self.oldest)), f"{self.oldest}+"]
            self.tables["age_counts"] = {"year": years[4], "age": ages, "seals": 20} | dice.some(
                0.5, sex="f"
            )
            self.settings["age_counts"] = dice.some(0.5, from_age=1)

    def others(self):
        dice, years = self.dice, self.years
        if {"surveys", "site_counts"} & self.tables.keys() and dice.chance(0.2):
            self.tables["haulout"] = {
                "year": [np.nan, years[3]],
                "group": ["older", "pups"],
                "share": [0.6, 0.4],
                "se": 0.05,
            }
        if dice.chance(0.15):
            span = {"first_year": [years[1]], "last_year": years[4], "from_age": 1}
            self.tables["survival_estimates"] = span | {
                "survival": 0.9,
                "se": 0.02,
                "includes_hunting": dice.one(0, 1),
            }
        if dice.chance(0.15):
            self.tables["bycatch"] = {
                "year": years[2:5],
                "estimate": self.seen(0.01)[2:5],
                "cv": 0.3,
            }

    def seals(self):
        dice, years, rng = self.dice, self.years, self.dice.rng
        if not dice.chance(0.35):
            return
        hunts = [
            (name, h)
            for name, h in self.settings["hunts"].items()
            if not h.keys() & {"ages", "sex"}
        ]
        rows = []
        for year in years[:-1]:
            for at in range(8):
                name, hunt = (
                    hunts[0] if hunts and at < 5 else (None, {"opens_after_months": dice.one(1, 6)})
                )
                is_female, age = dice.chance(0.6), dice.one(0, 1, 3, 9, 12)
                row = {
                    "date": self.date(year, hunt["opens_after_months"]),
                    "hunt": name,
                    "age": age,
                }
                row |= {
                    "source": "hunted" if name else "bycaught",
                    "sex": "f" if is_female else "m",
                }
                row |= {"length_cm": 90 if age < 2 else 120, "country": hunt.get("country", name)}
                if is_female and age > 5:
                    row |= dict(
                        zip(
                            ("pregnant", "corpus_albicans", "placental_scar"),
                            rng.binomial(1, 0.7, 3),
                            strict=True,
                        )
                    )
                rows.append(row)
        self.tables["samples"] = rows
        months = {"pregnancy_months": 6, "scar_months": 1, "ca_only_months": 4, "length_months": 1}
        self.settings["samples"] = {name: [self.month(after)] for name, after in months.items()}
        self.settings["samples"] |= dice.some(
            0.2,
            ignored_years=[years[0]],
            ageing_unfinished=[years[-2]],
            pregnancy_min_age=5,
            birth_sign_min_age=6,
            scars_from_year=years[2],
            length_limit_cm=105,
        )
        if hunts and dice.chance(0.4):
            name, hunt = hunts[0]
            country = hunt.get("country", name)
            protocol = {"years": [years[3], years[4]], "record_years": [years[4]]}
            hunt["protocols"] = [protocol | dice.some(0.3, females_only=False)]
            self.settings["samples"]["length_countries"] = [country]
            self.tables["hunting_records"] = {
                "year": years[4],
                "country": country,
                "sex": "f",
                "length_cm": [90, 120] * 6,
                "sampled": [0, 1, 1] * 4,
            }

    def kin(self):
        dice, years = self.dice, self.years
        is_fixed = (
            "maturity" not in self.tables and self.settings["model"].get("maturity") != "estimate"
        )
        if not (dice.chance(0.2) and is_fixed):
            return
        seals = pd.DataFrame(
            {"id": [f"g{at}" for at in range(40)], "sex": ["f", "m"] * 20, "age": [9, 0, 1, 0] * 10}
        )
        seals["date"] = [self.date(year, 3) for year in np.resize(years[-5:-1], 40)[::-1]]
        self.tables["genotyped"] = seals.assign(latitude=60, longitude=20 + seals.index / 4)
        self.tables["kin_pairs"] = {"first": ["g0"], "second": "g3", "kind": "parent-offspring"}
        self.settings["kin"] = dice.some(
            0.3,
            parents_called=0.9,
            half_siblings_called=0.5,
            mtdna=False,
            paternal=True,
            male_breeding_share=0.8,
            longest_gap=6,
        )
        self.settings["kin"] |= dice.one({}, {"within_km": 1, "within_days": 1})

    def judging(self):
        dice, years, scale = self.dice, self.years, self.size * self.times
        if dice.chance(0.15):
            stream = "harvest" if "harvest" in self.tables else "all"
            when = dice.one(
                {"years": [years[2]]},
                {"from_year": years[1], "to_year": years[2]},
                {"parity": "odd", "to_year": years[3]},
            )
            self.settings["leave_out"] = [{"stream": stream} | when]
        if dice.chance(0.25):
            self.settings["status"] = {"abundance": scale // 3} | dice.some(
                0.3,
                name="OSPAR",
                growth_percent=2,
                trend_from=years[1],
                trend_to=years[-2],
                growth_slows_at=scale,
                share_of_capacity=0.7,
                fall_percent=20,
                fall_years=5,
                pregnancy_rate=0.8,
                pregnancy_years=3,
            )
        goals = ["no_decline", "n70", "pbr", "growth", "limit", "stock"]
        if self.settings["model"]["density_dependence"]:
            goals.append("capacity")
        advice = dice.some(0.5, goal=dice.one(*goals)) | dice.some(
            0.12,
            probability=0.8,
            growth_percent=1,
            limit=scale // 4,
            pregnancy_rate=0.7,
            recovery_factor=1,
            max_growth_percent=10,
            bycatch=scale // 500,
            largest_stock=scale,
            share_of_unhunted=0.6,
            share_of_capacity=0.2,
            after_years=10,
            reference="as-fitted",
        )
        with_quota = [
            hunt.get("country", name)
            for name, hunt in self.settings["hunts"].items()
            if hunt["quota"]
        ]
        if with_quota and dice.chance(0.2):
            advice["shares"] = {with_quota[0]: 1}
        self.settings["advice"] = advice


def stand_in(study, options=None, *_ignored, **_also_ignored):
    """A fit whose draws lie around plausible values. It takes the place of `sample_posterior`."""
    index, rng = StudyIndex(study.settings, study.counts), np.random.default_rng(1)
    stated = {
        name: float(index.prior(name).quantile(0.5))
        for name in ("initial_population", "carrying_capacity")
        if name in index.sampled
    }
    values = _true_values(study, stated | {"adult_survival": 0.94, "pup_survival_ratio": 0.75})
    # By kind of parameter, so that neither a name nor an order changes a draw.
    wobble = {
        name: np.exp(np.random.default_rng([*name.encode()]).normal(0, 0.01, DRAWS))
        for name in values
    }
    values = {
        name: (array.repeat(DRAWS, axis=0).T * wobble[name]).T for name, array in values.items()
    }
    if rates := study.settings.model.varying_rates:
        values["year_noise"] = rng.normal(size=(DRAWS, len(rates), len(index.years)))
    table = np.hstack([values[name].reshape(DRAWS, -1) for name in index.sampled])
    for at, row in enumerate(index.rows):
        table[:, at] = np.clip(table[:, at], *row.prior.bounds)
    values |= labelling.name_table(index, table)
    values |= run_history(Dynamics(index, values), seed=1)
    values["seals"] = np.maximum(values["seals"], 0.5)
    if len(index.catches[0]):
        values["catch_intended"] = values["catch"]
    predicted = predictions(Dynamics(index, values))
    log_lik = np.hstack(
        [np.empty((DRAWS, 0)), *(one.log_likelihood() for one in predicted.values())]
    )
    weights = np.zeros((DRAWS, len(study.settings.protocols)))
    variables = {
        "value": table,
        "selectivity": values["selectivity"].swapaxes(1, 2),
        "effort_noise": np.zeros((DRAWS, len(index.seasons[0]))),
        "log_lik": np.hstack([np.nan_to_num(log_lik, nan=-50, neginf=-50), weights]),
        "log_prior": rng.normal(0, 0.1, (DRAWS, len(index.rows) + len(index.hunts) + 1)),
        **{name: values[name] for name in ("seals", "birth_rate", "survivors", "killed")},
    }
    if "catch" in values:
        variables |= {"catch_intended": values["catch"], "catch_landed": values["catch"]}
    if rates:
        variables["year_noise"] = values["year_noise"].swapaxes(1, 2)
    statistics = dict.fromkeys(("diverging", "tree_depth", "n_steps", "halvings"), np.zeros(DRAWS))
    statistics |= {name: rng.normal(size=DRAWS) for name in ("energy", "lp")}
    output = Output(
        *(
            {k: v.reshape(2, DRAWS // 2, *v.shape[1:]) for k, v in part.items()}
            for part in (variables, statistics)
        )
    )
    return labelling.labelled_fit(
        study,
        SimpleNamespace(
            index=index,
            output=output,
            tuning=SimpleNamespace(gradients=0),
            options=ipm.SamplerOptions(chains=2),
            draws=DRAWS // 2,
            gradients=0,
        ),
    )
