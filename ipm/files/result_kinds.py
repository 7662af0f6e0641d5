"""Each kind of result, and the files that it may write.

Knowing the names beforehand lets a command refuse before its work starts, and not after.
"""

from dataclasses import dataclass
from fnmatch import fnmatchcase

from ipm.files.opening import TABLE_SUFFIXES, WORKBOOK_SUFFIXES


@dataclass(frozen=True)
class Kind:
    name: str  # results of one name may replace each other
    patterns: tuple[str, ...]

    def covers(self, file: str) -> bool:
        """Windows and macOS take two names that differ only in case to be one file."""
        return any(fnmatchcase(file.casefold(), pattern) for pattern in self.patterns)

    @property
    def without_pages(self) -> "Kind":
        own = (p for p in self.patterns if not p.startswith("figures/") and p != "report.html")
        return Kind(self.name, tuple(own))

    def __or__(self, other: "Kind") -> "Kind":
        return Kind(self.name, self.patterns + other.patterns)


def kind(name: str, tables: str = "", figures: str = "", others: str = "") -> Kind:
    """From names parted by spaces. A kind with figures has a report."""
    patterns = [*(f"{table}.csv" for table in tables.split()), *others.split()]
    patterns += [f"figures/{x}.{form}" for x in figures.split() for form in ("png", "svg", "csv")]
    if figures:
        patterns.append("report.html")
    return Kind(name, tuple(patterns))


FIT_FILE = "fit.nc"
FIT = kind("run", "estimates numbers", others=f"{FIT_FILE} convergence.txt")
CHECKS = kind(
    "run",
    "fit_by_stream posterior_predictive prior_predictive prior_posterior prior_dependence "
    "power_scaling loo loo_points loo_comparison kin_by_gap alarm",
    others="wider-bounds.toml",
)
FORECAST = kind("run", "forecast scenarios")
ADVICE = kind("run", "advice harvest_limits thresholds risk_curve demography rule_limits")
GOAL = kind("run", others="advice_goal.toml")
RECOMMENDATION = kind(
    "run",
    "recommendation recommendation_options recommendation_criteria recommendation_outlook "
    "recommendation_counts recommendation_grounds recommendation_checks recommendation_status",
)
SAVED_RULE = kind("run", others="recommended_rule.toml")
REFERENCE = kind("run", others="reference.nc")
SHEET = kind("run", others="advice.html")
REPORT = kind(
    "run",
    figures="data site_totals site_regions abundance series growth growth_parts age_structure "
    "survival survival_by_year maturity age_counts "
    "survival_correlation birth_rate haulout harvest critical_harvest selectivity kin_by_gap "
    "forecast_population forecast_growth forecast_harvest risk_curve forest abundance_by_variant "
    "retrospective hindcasts chains posterior_predictive_* prior_predictive_* residuals pareto_k "
    "prior_posterior",
    others="figures/outdated.txt",
)
TUNED = kind("run", "tuned")
RUN = FIT | CHECKS | FORECAST | ADVICE | GOAL | TUNED | SHEET | REPORT
RUN |= RECOMMENDATION | SAVED_RULE | REFERENCE
REFIT = kind("refit", others="refit.json") | FIT
RULE = kind("tested rule", others="rule.json")
SENSITIVITY = (
    kind(
        "sensitivity analysis",
        "comparison advice_effect abundance_by_variant convergence_by_variant slope_signs refits "
        "power_scaling reference_fits",
    )
    | REPORT
)
RETROSPECTIVE = (
    kind(
        "retrospective",
        "retrospective mohns_rho hindcasts hindcast_skill peeled_quotas refits power_scaling "
        "reference_fits",
    )
    | REPORT
)
CALIBRATION = kind("calibration", "ranks coverage false_alarms refits", "ranks")
EXPORT = kind(
    "export",
    "log_density parameters draws log_lik",
    others="model.stan data.json metric.json inits-*.json sample.py",
)
COMPARISON = kind(
    "comparison of runs", "data_changes settings_changes estimate_changes advice_changes"
)

_POOL = "left_out pairs"
METHODS = {
    "ckmr": kind(
        "close-kin fit",
        f"estimates pairs_by_kind kin_by_gap fit {_POOL}",
        "abundance kin_by_gap",
        "convergence.txt ckmr.nc",
    ),
    "mother-offspring": kind(
        "mother-offspring estimate", f"estimates by_birth_year {_POOL}", "pairs"
    ),
    "kin": kind(
        "calling of kin",
        "kin_pairs close_pairs error_rates set_aside allele_frequencies ratio_spread genotyped "
        "loci seals_read",
        "ratios heterozygotes",
        "study.toml",
    ),
    "ickmr": kind(
        "fit to recaptures and kin", "estimates pairs_by_kind pairs_by_age", "pairs_by_age"
    ),
    "design mother-offspring": kind("mother-offspring design", "design", "spread"),
    "design ickmr": kind(
        "design with recaptures",
        "design standard_errors expected_pairs effort simulated_*",
        "precision simulated_by_age",
    ),
    "design genotyping": kind("genotyping design", "design", "genotyping"),
    "design monitoring": kind("monitoring design", "monitoring", "monitoring"),
    "priors": kind("description of priors", "priors implied densities", "priors implied"),
    "evaluate": kind(
        "test of rules",
        "performance tuned tuned_performance safe_values catch_and_risk futures survey_worth "
        "rules_tried worlds_tried",
        "catch_and_risk rules_by_worlds futures",
    ),
    "photo-id": kind(
        "photo-ID estimate",
        "abundance movement mark_survival corrections abundance_estimates",
        "abundance",
    ),
}


def study_kind(name: str, tables: list[str]) -> Kind:
    """A table in any form counts, since a second file of its name would make the study
    unreadable."""
    forms = [f"{table}{suffix}" for table in tables for suffix in TABLE_SUFFIXES]
    return Kind(
        name,
        (
            "study.toml",
            "truth.csv",
            "cleaning.csv",
            *forms,
            *(f"study{s}" for s in WORKBOOK_SUFFIXES),
        ),
    )
