"""What a report holds, in order. A section whose tables or data are absent is left out."""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ipm.checks.alarm import alarm_in_words
from ipm.checks.predictive import FALSE_ALARM_RATE
from ipm.core.statistics import LIMITS
from ipm.core.wording import capitalised
from ipm.files.config import toml_text
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.quantities import headline_quantities
from ipm.model.summary import series_table
from ipm.report import check_charts, population_charts, refit_charts
from ipm.report.advice_sections import advice_section, recommendation_section
from ipm.report.age_charts import age_charts
from ipm.report.charts import Tables
from ipm.report.findings import prior_dependence
from ipm.report.haulout_chart import haulout_chart
from ipm.report.html import Block, Listing, Table
from ipm.report.hunting_charts import hunting_charts
from ipm.report.labels import has_bycatch, is_of_absent_data, quantity_label
from ipm.report.site_charts import site_section
from ipm.sensitivity.retrospective import RHO_IN_WORDS
from ipm.study.kin.pooling import NO_PAIRS
from ipm.study.parameters import PARAMETERS
from ipm.study.priors import StatedSelectivity
from ipm.study.settings import Settings

_POPULATION = "The population"
_FIT = "Does the model fit?"
_PRIORS = "What do the priors decide?"
SLOWEST = (_POPULATION, _FIT, _PRIORS)


def result_sections(fit: Fit, tables: Tables) -> Iterator[tuple[str, Iterator[Block]]]:
    """Those that need no checks."""
    yield "Data", _data(fit)
    yield "Counts by site", site_section(fit)
    yield _POPULATION, _population(fit)
    yield "Seals on the ice", haulout_chart(fit)
    yield _takes_in_words(fit), hunting_charts(fit)
    yield "Close kin", _kin(fit, tables)
    yield "Behind the recommendation", recommendation_section(tables)
    yield "Forecasts and advice", advice_section(fit, tables)
    yield "Sensitivity refits", _variants(tables)
    yield "Retrospective", _retrospective(tables)


def sections(fit: Fit, tables: Tables) -> Iterator[tuple[str, Iterator[Block]]]:
    yield from result_sections(fit, tables)
    yield _FIT, _fit_checks(fit, tables)
    yield _PRIORS, _priors(fit, tables)
    yield "Priors, settings and versions", _record(fit, tables)


def _takes_in_words(fit: Fit) -> str:
    if not fit.study.settings.hunts:
        return "Bycatch"
    return "Hunting and bycatch" if has_bycatch(dynamics_of(fit).index) else "Hunting"


def _data(fit: Fit) -> Iterator[Block]:
    yield from population_charts.data_chart(fit)
    yield Table("How each series of counts is read", series_table(fit.study))
    yield Table(
        "Records left out of each use, by the first rule that they fail",
        fit.study.left_out,
        folded=True,
    )
    yield Table(
        "Warnings about the data", pd.DataFrame({"message": fit.study.warnings}), folded=True
    )


def _population(fit: Fit) -> Iterator[Block]:
    index = dynamics_of(fit).index
    main = headline_quantities(index, fit.estimates.index)
    main += ["intrinsic_growth_percent", "net_reproduction"]
    main += [
        name
        for name in ("carrying_capacity", "largest_surplus_stock")
        if name in fit.estimates.index and index.settings.format > 1
    ]
    if any(index.series[name].group == "total" for name in index.hauled_out_series):
        main.append("visible_share_typical_ice")
    named = fit.estimates.loc[main, LIMITS].rename(lambda name: capitalised(quantity_label(name)))
    yield Table("Main estimates, with 95% intervals", named.reset_index())
    yield from population_charts.population_charts(fit)
    yield from age_charts(fit)
    shown = [name for name in fit.estimates.index if not is_of_absent_data(index, name)]
    yield Table("All estimates", fit.estimates.loc[shown].reset_index(), folded=True)


def _kin(fit: Fit, tables: Tables) -> Iterator[Block]:
    if "kin_by_gap" not in tables:
        return
    by_gap = tables["kin_by_gap"]
    totals = by_gap.groupby("kind", sort=False)[["comparisons", "observed", "expected"]].sum()
    yield (
        f"{len(fit.study.tables['genotyped']):,} seals were genotyped. The more adults there are, "
        "the rarer a kin pair is among them, so the pairs measure abundance without any count. "
        + ("" if totals["observed"].any() else NO_PAIRS)
    )
    yield Table("Kin pairs that were fitted", totals.reset_index())
    yield from check_charts.gap_chart(by_gap)


def _variants(tables: Tables) -> Iterator[Block]:
    if "comparison" not in tables:
        return
    if "advice_effect" in tables:
        effect = tables["advice_effect"]
        effect = effect.assign(variant=refit_charts.variant_labels(effect))
        if "recommended_quota" in effect:
            yield Table(
                "The quota that each variant would recommend, with its Monte Carlo error",
                effect[["variant", *effect.filter(like="recommended_")]],
            )
        shown = ["rank", "variant", "quota", "quota_change", "quota_error"]
        if "quota" in effect:
            yield Table(
                "Assumptions, ranked by how far they move the largest constant quota "
                f"({effect['basis'][0]}). The chance of decline is under unchanged quotas.",
                effect[[*shown, "critical_harvest_median", "chance_of_decline"]],
            )
    comparison = tables["comparison"]
    yield from refit_charts.forest_chart(comparison)
    yield from refit_charts.abundance_chart(tables["abundance_by_variant"])
    for column, title in (
        ("median", "Medians side by side"),
        ("overlap", "Overlap with the base posterior"),
    ):
        wide = comparison.pivot_table(column, "variant", "quantity", sort=False)
        yield Table(title, wide.reset_index(), folded=True)
    yield Table("Convergence of each refit", tables["convergence_by_variant"], folded=True)
    if "slope_signs" in tables:
        yield Table("Sign of the haul-out slope, by chain", tables["slope_signs"], folded=True)
    yield Table("What became of each refit", tables["refits"], folded=True)


def _retrospective(tables: Tables) -> Iterator[Block]:
    if "retrospective" in tables:
        yield from refit_charts.retrospective_chart(tables["retrospective"])
        yield Table(f"Mohn's rho. {RHO_IN_WORDS}", tables["mohns_rho"])
        if "peeled_quotas" in tables:
            yield Table(
                "The largest constant quota and the recommended one, as in earlier years",
                tables["peeled_quotas"],
            )
        yield from refit_charts.hindcast_chart(tables["hindcasts"])
        yield Table(
            "Skill of the hindcasts: MASE under 1 beats the last count",
            tables["hindcast_skill"].rename(columns={"surveys": "counts"}),
        )
        yield Table("What became of each refit", tables["refits"], folded=True)


def _fit_checks(fit: Fit, tables: Tables) -> Iterator[Block]:
    rows = [(one.name, one.passed, one.text_with(quantity_label)) for one in fit.verdict.criteria]
    yield Table("Convergence", pd.DataFrame(rows, columns=["criterion", "met", "finding"]))
    yield fit.verdict.sampler
    yield from check_charts.chain_chart(fit)
    if "alarm" in tables:
        yield f"The alarm for a change in the stock. {alarm_in_words(tables['alarm'])}"
    yield Table(
        "Predictive checks: the coverage of intervals, and the chance under the model of as much "
        "misfit (tail), as few runs and as large a step (shift). A stream is flagged when the "
        f"smallest, adjusted for the number of tests, is under {FALSE_ALARM_RATE}.",
        tables["fit_by_stream"],
    )
    yield from check_charts.predictive_charts(tables["posterior_predictive"], "posterior")
    yield from check_charts.residual_chart(tables["posterior_predictive"])
    caption = "Leave-one-out cross-validation, one point a year."
    if any(not hunt.is_known for hunt in fit.study.settings.hunts.values()):
        caption += (
            " A year's own effort is fitted to its bag, which makes harvest points unreliable "
            "unless they are refitted. A refitted point stays so if it is far from what the model "
            "expects."
        )
    yield Table(caption, tables["loo"])
    yield from check_charts.pareto_chart(fit, tables["loo_points"])


def _priors_in_use(fit: Fit, tables: Tables) -> pd.DataFrame:
    priors = tables["prior_posterior"]
    index = dynamics_of(fit).index
    return priors[~priors["parameter"].map(partial(is_of_absent_data, index))]


def _priors(fit: Fit, tables: Tables) -> Iterator[Block]:
    yield from prior_dependence(tables["prior_dependence"])
    yield from check_charts.prior_chart(fit, _priors_in_use(fit, tables))
    scaling = tables["power_scaling"]
    index = dynamics_of(fit).index
    is_idle = scaling["component"].map(partial(is_of_absent_data, index))
    scaling = scaling[~is_idle | (scaling["kind"] == "data")]
    notable = scaling[
        (scaling["kind"] == "prior")
        & ~scaling["finding"].str.match("insensitive|not testable|within")
    ]
    yield Table(
        "Power-scaling: priors whose strength matters, with the median when the prior is raised to "
        "the powers 0.8 and 1.25. Uniform priors and all bounds are not testable this way.",
        notable.drop(columns="kind").rename(columns={"component": "prior"}),
    )
    yield Table("Power-scaling of every prior and stream", scaling, folded=True)
    yield from check_charts.predictive_charts(tables["prior_predictive"], "prior")


def _is_stated(settings: Settings, parameter: str) -> bool:
    name, _, label = parameter.removesuffix("]").partition("[")
    if name == "selectivity":
        unstated = settings.model_copy(update={"selectivity_prior": StatedSelectivity()})
        return settings.selectivity != unstated.selectivity
    return settings.stated_prior(name, label) is not None


def _record(fit: Fit, tables: Tables) -> Iterator[Block]:
    priors = _priors_in_use(fit, tables)
    meanings = priors["parameter"].map(lambda name: PARAMETERS.get(name.partition("[")[0]))
    stated = priors.assign(
        meaning=meanings.map(lambda p: p.meaning if p else "selectivity of a class")
    )
    stated["source"] = np.where(
        priors["parameter"].map(partial(_is_stated, fit.study.settings)), "stated", "default"
    )
    stated["prior"] = stated["prior"].str.replace("inf", "\u221e")
    stated = stated[["parameter", "meaning", "prior", "source", *LIMITS, "overlap"]]
    by_class = stated["parameter"].str.startswith(("selectivity", "long_share", "sampling_rate"))
    yield Table("Priors, and the posterior of each parameter", stated[~by_class], code="parameter")
    yield Table("Selectivity and sampling weights", stated[by_class], folded=True)
    yield Listing(
        "Settings",
        toml_text(fit.study.settings.model_dump(exclude_none=True, exclude_defaults=True)),
    )
    versions = json.loads(fit.tree.attrs["versions"])
    yield (
        f"Fitted {fit.tree.attrs['created_at']} with "
        + ", ".join(f"{k} {v}" for k, v in versions.items())
        + "."
    )
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in fit.options)
    commands = [fit.tree.attrs.get("command"), f"ipm assess STUDY --out RUN {flags}"]
    yield Listing(
        "The command that was run, and one that repeats the fit"
        if commands[0]
        else "To repeat the fit",
        "\n".join(filter(None, commands)),
    )
