"""Refit without the last years, to see whether assessments keep revising the same way."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.core.statistics import LIMITS, interval
from ipm.files.arguments import public
from ipm.files.output import locked, require_no_other_work
from ipm.files.result_kinds import RETROSPECTIVE
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.advice import peeled_quota
from ipm.management.plans import Plan, PlanLike, saved_plan
from ipm.model.count_reader import yearly_stock
from ipm.refits.runner import Runner
from ipm.sensitivity.comparison import Comparison, compared, run_with_base
from ipm.sensitivity.recommended import References, fit_references
from ipm.sensitivity.variants import BASE
from ipm.study.loading import StudyLike, as_study
from ipm.study.rough_stock import rough_rows, stock_by_year
from ipm.study.streams import STREAMS
from ipm.study.study import Study

QUANTITIES = ("population", "growth_percent", "birth_rate")
_LEAST_COUNTED = 3  # years
# What the hindcasts are in: the counts themselves if the study has one series, else the stock.
_COUNTED = "seals counted"
_STOCK = "stock by the year's counts"
_DECIMALS = 3
# A common rule of thumb in fisheries, for the abundance of a long-lived species.
SOUND_RHO = (-0.15, 0.2)
RHO_IN_WORDS = (
    f"For abundance, a rho under {SOUND_RHO[0]} or over {SOUND_RHO[1]} is worrying. A positive one "
    "means that earlier assessments were too high."
)


def peeled(study: Study, peel: int) -> Study:
    """As known at an earlier census: its counts are in, and its year's bags and seals are not.

    Later ice and quotas stay, so the fit also predicts the counts that it has not seen.
    """
    census = int(study.years[-1]) - peel
    rules = [
        {"stream": name, "from_year": census + 1 if stream.timing == "census" else census}
        for name, stream in STREAMS.items()
    ]
    return study.with_settings({"leave_out": rules})


@public
def retrospective(
    study: StudyLike,
    folder: str | os.PathLike[str],
    *,
    peels: int = 5,
    base: FitLike | None = None,
    scenarios: PlanLike = None,
    recommend: bool = True,
    runner: Runner | None = None,
    progress: Progress | bool = False,
) -> Comparison:
    """Refit without the last years, to see whether assessments keep being revised the same way.

    Parameters
    ----------
    study
        A `Study`, or its folder.
    folder
        Where the fits are kept.
    peels
        The most years to remove.
    base
        A fit of the study itself. Without it, one is made.
    scenarios
        The plan whose goal the quotas are judged by. By default, that of the run `base`.
    recommend
        Whether to give each peel's recommended quota, which may double the fits.
    runner
        Where and how the fits run; see `Runner`.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    A comparison, with the `base` fit, what became of the `refits`, and `tables` by name.

    Examples
    --------
    >>> short = ipm.Runner(ipm.SamplerOptions(chains=2, warmup=50, draws=50), lengthen=False)
    >>> peeled = ipm.retrospective("study", "peels", peels=1, base="run", runner=short)
    >>> peeled.tables["mohns_rho"]["quantity"][0]
    'population'
    """
    study = as_study(study)
    folder = Path(folder)
    runner = runner or Runner()
    plan = saved_plan(base, study, scenarios)
    base = None if base is None else as_fit(base)
    counted = stock_by_year(rough_rows(study.settings, study.counts))[0]
    most = study.years[-1] - counted[_LEAST_COUNTED - 1] if len(counted) >= _LEAST_COUNTED else 0
    if not 1 <= peels <= most:
        raise InputError(
            f"--peels: {peels} is outside 1 to {most}, the most that leaves {_LEAST_COUNTED} "
            "years with counts to fit. Choose a number within."
        )
    studies = {f"peel-{peel}": peeled(study, peel) for peel in range(1, peels + 1)}
    references = None
    paths = []
    hindcasts = []
    quotas = []
    with locked(folder):
        require_no_other_work(folder, RETROSPECTIVE)
        base, refits = run_with_base(study, studies, base, folder, runner)
        if base and recommend:
            references = fit_references(base, refits, plan.advice, folder, runner)
        for peel, name in enumerate([BASE, *studies]):
            if base and (name == BASE or refits[name].status != "failed"):
                fit = base if name == BASE else refits[name].load()
                paths.append(_paths(fit, peel))
                hindcasts += _hindcasts(fit, peel) if peel else []
                quotas.append(_quotas(name, fit, peel, plan, references))
    tables = dict[str, pd.DataFrame]()
    if base and len(paths) > 1:
        trajectories = pd.concat(paths, ignore_index=True)
        columns = ["peel", "year", "years_ahead", "observed", *LIMITS, "naive"]
        predicted = pd.DataFrame(hindcasts, columns=columns)
        measure = _COUNTED if _has_one_series(base) else _STOCK
        warning = max(trajectories["warning"])
        tables |= {
            "retrospective": trajectories,
            "mohns_rho": mohns_rho(trajectories).assign(warning=warning),
            "hindcasts": predicted.assign(warning=warning, counted_as=measure),
            "hindcast_skill": hindcast_skill(predicted).assign(warning=warning),
        }
        if any(quotas):
            tables["peeled_quotas"] = pd.DataFrame(quotas)
    return compared(base, list(refits.values()), references, tables, RETROSPECTIVE)


def _quotas(
    name: str, fit: Fit, peel: int, plan: Plan, references: References | None
) -> dict[str, object]:
    """Empty if there is none to give."""
    census = int(fit.study.years[-1]) - peel
    solved = {}
    if fit.study.settings.managed_countries:
        found = peeled_quota(fit, census, plan)
        solved = {
            "quota": 0.0 if found.is_unreachable else found.quota,
            "quota_error": found.monte_carlo_error,
            "status": found.status,
        }
    recommended = references.quota_of(name, fit, census if peel else None) if references else {}
    if not solved and not recommended:
        return {}
    return {"peel": peel, "census": census, **solved, "warning": fit.verdict.warning, **recommended}


def _paths(fit: Fit, peel: int) -> pd.DataFrame:
    years = fit.study.years
    rows = [
        (peel, quantity, year, *interval(fit.draws(f"{quantity}[{year}]")))
        for quantity in QUANTITIES
        for year in years[: len(years) - peel]
        if quantity != "growth_percent" or year > years[0]
    ]
    table = pd.DataFrame(rows, columns=["peel", "quantity", "year", *LIMITS])
    return table.assign(warning=fit.verdict.warning)


def _has_one_series(fit: Fit) -> bool:
    return dynamics_of(fit).index.count_rows["series"][_predicted_rows(fit)].nunique() == 1


def _predicted_rows(fit: Fit) -> np.ndarray:
    """Of the rows of counts. Format 1 with no named series has its surveys alone, as released."""
    index = dynamics_of(fit).index
    is_survey = (index.count_rows["stream"] == "survey").to_numpy()
    is_plain = index.settings.format == 1 and not index.settings.series
    return is_survey if is_plain and is_survey.any() else np.ones(len(is_survey), bool)


def _hindcasts(fit: Fit, peel: int) -> list[tuple]:
    dynamics = dynamics_of(fit)
    census = fit.study.years[-1] - peel
    rows = dynamics.index.count_rows
    # Before the peel, only fitted rows say what the last count was.
    is_read = (rows["included"] | (rows["year"] > census)).to_numpy() & _predicted_rows(fit)
    if not (rows["year"][is_read] <= census).any():
        return []
    stock = yearly_stock(dynamics, is_read, np.random.default_rng(peel))
    scale = stock.seen if _has_one_series(fit) else 1
    years = stock.years
    observed = (stock.observed * scale).round(_DECIMALS)
    limits = interval(stock.replicated * scale).round(_DECIMALS)
    last_seen = observed[years <= census][-1]
    return [
        (peel, years[at], years[at] - census, observed[at], *limits[:, at], last_seen)
        for at in np.flatnonzero(years > census)
    ]


def mohns_rho(trajectories: pd.DataFrame) -> pd.DataFrame:
    """The mean relative difference between each peel's last estimate and the full fit's."""
    rows = []
    for quantity, paths in trajectories.groupby("quantity", sort=False):
        full = paths[paths["peel"] == 0].set_index("year")["median"]
        ends = paths[paths["peel"] > 0].groupby("peel").tail(1).set_index("year")["median"]
        difference = ends - full[ends.index]
        rows.append(
            (quantity, len(ends), (difference / full[ends.index].abs()).mean(), difference.mean())
        )
    return pd.DataFrame(rows, columns=["quantity", "peels", "rho", "mean_difference"])


def hindcast_skill(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """MASE under 1 beats repeating the last count. Errors are on the log scale."""
    rows = []
    for ahead, group in hindcasts.groupby("years_ahead"):
        logs = np.log1p(group[["observed", "median", "naive"]].astype(float))
        errors = logs[["median", "naive"]].sub(logs["observed"], axis=0).abs().mean()
        covered = group["observed"].between(group["lower"], group["upper"])
        rows.append(
            (ahead, len(group), errors["median"] / max(errors["naive"], 1e-12), covered.mean())
        )
    return pd.DataFrame(rows, columns=["years_ahead", "surveys", "mase", "coverage_95"])
