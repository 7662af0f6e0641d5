"""Fit the stand-alone close-kin model, and report it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import EllipsisType

import numpy as np
import pandas as pd
from scipy.special import expit, logit, pdtr

from ipm.core.diagnostics import diagnose
from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import with_interval
from ipm.engines.protocol import Arrays
from ipm.files.arguments import public
from ipm.files.config import validate
from ipm.files.loose_tables import FolderLike, as_folder
from ipm.files.reader import problem_at
from ipm.inference.options import SamplerOptions
from ipm.methods.ckmr.charts import PAGE
from ipm.methods.ckmr.comparisons import Cells, pool_study
from ipm.methods.ckmr.posterior import COUNTLESS_RECRUITS, STEP, Program
from ipm.methods.ckmr.study import (
    CKMR_TABLES,
    CkmrModel,
    CkmrSettings,
    CkmrStudy,
    assemble_ckmr,
    load_ckmr_study,
)
from ipm.methods.method_results import Results, with_reading_log
from ipm.study.kin.pooling import EXPECTED_AT_LOWER_BOUND

DRAWS_FILE = "ckmr.nc"
DEFAULT_SAMPLER = {"warmup": 298, "draws": 1000, "target_accept": 0.9}
_SHARES = ("survival", "male_breeding_share")
# The position, among the free parameters, of the logit of the share of males that breed.
_BREEDING = 3
_AT_ITS_BOUND = 8  # the logit from which that share counts as 1
_ALL_BREED = 20


@dataclass
class _Fitted:
    estimates: pd.DataFrame
    chances: np.ndarray  # by draw and cell
    sentence: str
    problem: str = ""
    objective: float = np.nan
    warnings: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


@public
@with_reading_log
def fit_ckmr(
    study: CkmrStudy | FolderLike,
    *,
    method: str = "bayes",
    sampler: SamplerOptions | None = None,
    cores: int | None = None,
    census_month: int | EllipsisType = ...,
    max_age: int | EllipsisType = ...,
    growth: float | EllipsisType = ...,
    grandparents: bool | EllipsisType = ...,
    male_heterogeneity: bool | EllipsisType = ...,
    plod_threshold: float | EllipsisType | None = ...,
    plod_mean: float | EllipsisType | None = ...,
    plod_sd: float | EllipsisType | None = ...,
    hazard_medians: Sequence[float] | EllipsisType | None = ...,
    hazard_sds: Sequence[float] | EllipsisType = ...,
    recruits_median: float | EllipsisType = ...,
    recruits_sd: float | EllipsisType = ...,
    report_from: int | EllipsisType | None = ...,
    progress: Progress | bool = False,
) -> Results:
    """Fit the age-structured close-kin model.

    The settings from `census_month` on replace those under [ckmr] in the study, if they are given.
    docs/close-kin.md explains them.

    Parameters
    ----------
    study
        A close-kin study, its folder, or a dict of its tables as DataFrames.
    method
        "bayes", or "ml" for the maximum.
    sampler
        The `SamplerOptions` of the fit.
    cores
        How many processor cores may be busy at once.
    census_month
        The month in which the year starts, just after pupping.
    max_age
        The age that no seal outlives.
    growth
        The yearly growth, as a factor.
    report_from
        The first year to report.
    grandparents
        Whether to allow for grandparents among the second-order pairs.
    male_heterogeneity
        Whether to estimate the share of males that breed.
    plod_threshold
        Only second-order pairs with a PLOD above this count.
    plod_mean
        The mean PLOD of true pairs.
    plod_sd
        Its standard deviation.
    hazard_medians
        The medians of the lognormal priors of the survival curve.
    hazard_sds
        Their standard deviations, on the log scale.
    recruits_median
        The median of the lognormal prior of the first year's pups.
    recruits_sd
        Its standard deviation, on the log scale.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`.

    Examples
    --------
    >>> ipm.fit_ckmr("ckmr-study", method="ml").converged
    True
    """
    model = {k: v for k, v in locals().items() if k in CkmrModel.model_fields and v is not ...}
    if method not in ("bayes", "ml"):
        raise InputError(f'method: "{method}" is not known. Use bayes or ml.')
    if isinstance(study, Mapping):
        with as_folder(
            study, CKMR_TABLES, {"ckmr": {k: v for k, v in model.items() if v is not None}}
        ) as folder:
            study = load_ckmr_study(folder)
    elif not isinstance(study, CkmrStudy):
        study = load_ckmr_study(study)
    stated = study.settings.model_dump()
    settings = validate(CkmrSettings, stated | {"ckmr": stated["ckmr"] | model}, "options")
    study = assemble_ckmr(settings, study.tables)
    cells = pool_study(study)
    program = Program(study, cells, bayesian=method == "bayes")
    start = _start(study, cells, program)
    if method == "bayes":
        fitted = _sample(
            study,
            cells,
            program,
            start,
            sampler or SamplerOptions.model_validate(DEFAULT_SAMPLER),
            cores,
        )
    elif program.data["n_pairs"]:
        fitted = _maximise(study, cells, program, start)
    else:
        fitted = _lower_bound(study, cells, program, start)

    by_gap = _by_gap(cells, fitted.chances)
    by_kind = by_gap.groupby("kind", sort=False)[["comparisons", "observed", "expected"]].sum()
    record = {
        "method": method,
        "seals": len(study.tables["genotyped"]),
        "pairs": program.data["n_pairs"],
        "second_order_share_called": cells.share_called,
        "objective": round(fitted.objective, 4),
    }
    tables = {
        "estimates": fitted.estimates.reset_index(),
        "pairs_by_kind": by_kind.reset_index(),
        "kin_by_gap": by_gap,
        "fit": pd.DataFrame([record]),
        **cells.pool.tables,
    }
    findings = [
        f"{settings.name}: {fitted.sentence}",
        f"That rests on {record['pairs']} kin pairs among {record['seals']:,} seals, and on an "
        f"assumed growth of {100 * (settings.ckmr.growth - 1):.3g}% a year.",
    ]
    if settings.ckmr.male_heterogeneity and record["pairs"]:
        share = with_interval(100 * fitted.estimates.loc["male_breeding_share"], ".0f", "%")
        findings.append(f"{share} of mature males breed.")
    warnings = [*filter(None, [fitted.problem]), *cells.pool.warnings, *fitted.warnings]
    labels = settings.model_dump(include={"simulated", "credit"})
    return Results(
        "ckmr",
        findings,
        tables,
        settings,
        warnings,
        converged=not fitted.problem,
        files=fitted.files,
        layout=PAGE,
        **labels,
    )


def _start(study: CkmrStudy, cells: Cells, program: Program) -> np.ndarray:
    """Where the model expects as many pairs as were found."""
    point = program.feasible_start()
    found = program.data["n_pairs"]
    chance = program.outputs(point[None])["chance"][0]
    pairs = study.tables["kin_pairs"]
    rows = cells.table["pair"][:found][chance[:found] <= 0]
    if len(rows):
        raise InputError(
            *(
                problem_at(
                    pairs,
                    row,
                    "kind",
                    f'"{pairs["first"][row]}" and '
                    f'"{pairs["second"][row]}", born {cells.table["gap"][at]} years apart, cannot '
                    f"be "
                    f"{cells.table['kind'][at].replace('_', ' ')} under this life history. Correct "
                    f"an age or the pair, or allow for it in an ageing_error table.",
                )
                for at, row in rows.items()
            )
        )
    point[0] += np.log(max(cells.table["comparisons"] @ chance / max(found, 1), 2 * chance.max()))
    return point


def _quantities(study: CkmrStudy, cells: Cells, stan: Arrays) -> Arrays:
    model = study.settings.ckmr
    alive = stan["survivorship"]
    first = model.report_from or int(cells.pool.groups["year"].min())
    years = np.arange(min(first, cells.last_year), cells.last_year + 1)
    pups = np.exp(stan["free"][:, :1]) * model.growth ** (years - cells.first_year)
    per_pup = alive * model.growth ** -np.arange(model.max_age + 1.0)
    population = pups * per_pup.sum(axis=1, keepdims=True)
    found = {
        "population": population.mean(axis=1),
        "pups": pups.mean(axis=1),
        "recruits": np.exp(stan["free"][:, 0]),
    }
    names = ("hazard_scale", "hazard_shape", "hazard_constant")
    found |= dict(zip(names, stan["hazard"].T, strict=True))
    if model.male_heterogeneity:
        found["male_breeding_share"] = stan["breeding_share"]
    if stan["grandparent_pairs"].any():
        found["expected_grandparent_pairs"] = stan["grandparent_pairs"]
    survival = np.clip(alive[:, 1:] / np.maximum(alive[:, :-1], 1e-300), 1e-12, 1 - 1e-12)
    found |= {f"population[{year}]": population[:, t] for t, year in enumerate(years)}
    return found | {f"survival[{age}]": column for age, column in enumerate(survival.T)}


def _maximise(study: CkmrStudy, cells: Cells, program: Program, start: np.ndarray) -> _Fitted:
    point, log_density, curvature = program.maximum(start)
    free = len(point)
    warnings = []
    if free > _BREEDING and point[_BREEDING] > _AT_ITS_BOUND:
        free = _BREEDING
        warnings.append(
            "The share of males that breed is estimated at its bound of 1, so it has no interval. "
            "The bayes method gives one."
        )
    steps = STEP * np.eye(free, len(point))
    stan = program.outputs(np.vstack([point, point + steps, point - steps]))
    quantities = _quantities(study, cells, stan)
    curvature = curvature[:free, :free]
    covariance = np.linalg.pinv(curvature)
    gradient = program.density.log_density(point)[1][:free]
    is_peak = np.linalg.eigvalsh(curvature).min() > 1e-8 and gradient @ covariance @ gradient < 1e-6
    rows = {}
    for name, values in quantities.items():
        link, back = (logit, expit) if name.startswith(_SHARES) else (np.log, np.exp)
        slope = (values[1 : 1 + free] - values[1 + free :]) / (2 * STEP)
        error = np.sqrt(abs(slope @ covariance @ slope))
        best = values[0]
        if not error:
            rows[name] = (np.nan, best, np.nan, np.nan)
            continue
        reach = min(1.96 * error / (best * (1 - best) if link is logit else best), 100)
        rows[name] = (back(link(best) - reach), best, back(link(best) + reach), error / best)
    estimates = pd.DataFrame.from_dict(rows, "index", columns=[*LIMITS, "cv"]).rename_axis(
        "quantity"
    )
    problem = "" if is_peak else "No clear maximum was found. Use the bayes method."
    return _Fitted(
        estimates,
        stan["chance"][:1],
        _sentence(estimates, "the maximum"),
        problem,
        log_density,
        warnings,
    )


def _lower_bound(study: CkmrStudy, cells: Cells, program: Program, start: np.ndarray) -> _Fitted:
    """With no pairs the likelihood rises without end. Survival stays at its prior's mode."""
    point = program.maximum(np.concatenate([[COUNTLESS_RECRUITS], start[1:]]))[0]
    point[_BREEDING:] = _ALL_BREED  # which makes kin rarest
    stan = program.outputs(point[None])
    shrink = cells.table["comparisons"] @ stan["chance"][0] / EXPECTED_AT_LOWER_BOUND
    bound = _quantities(study, cells, stan)["population"][0] * shrink
    index = pd.Index(["population"], name="quantity")
    estimates = pd.DataFrame([[bound, np.inf, np.inf, np.nan]], index, [*LIMITS, "cv"])
    sentence = f"there are at least {bound:,.0f} seals, with 97.5% confidence."
    return _Fitted(estimates, np.zeros_like(stan["chance"]), sentence)


def _sample(
    study: CkmrStudy,
    cells: Cells,
    program: Program,
    start: np.ndarray,
    options: SamplerOptions,
    cores: int | None,
) -> _Fitted:
    import xarray as xr

    from ipm.inference.convergence import judge

    mode, _, curvature = program.maximum(start)
    output = program.sample(mode, curvature, options, cores)
    stan = {name: array.reshape(-1, *array.shape[2:]) for name, array in output.variables.items()}
    quantities = _quantities(study, cells, stan)
    draws = np.column_stack(list(quantities.values()))
    by_chain = draws.reshape(options.chains, options.draws, -1)
    estimates = pd.DataFrame(interval(draws).T, pd.Index(quantities, name="quantity"), LIMITS)
    estimates = estimates.assign(cv=draws.std(axis=0) / draws.mean(axis=0), **diagnose(by_chain))
    axes = ("chain", "draw")
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(
                attrs={
                    "settings": study.settings.model_dump_json(),
                    "sampler": options.model_dump_json(),
                }
            ),
            "posterior": xr.Dataset(
                {name: (axes, by_chain[..., at]) for at, name in enumerate(quantities)}
            ),
            "sample_stats": xr.Dataset({name: (axes, x) for name, x in output.statistics.items()}),
        }
    )
    tree["sample_stats/diverging"] = tree["sample_stats/diverging"].astype(bool)
    verdict = judge(estimates, tree, options)
    files = {
        DRAWS_FILE: bytes(tree.to_netcdf(engine="h5netcdf")),
        "convergence.txt": f"{verdict}\n".encode(),
    }
    fitted = _Fitted(
        estimates, stan["chance"], _sentence(estimates, "the posterior median"), files=files
    )
    if not program.data["n_pairs"]:
        bound = estimates["lower"]["population"]
        fitted.sentence = (
            f"there are at least {bound:,.0f} seals. "
            "The median and the upper limit reflect the prior alone."
        )
    return fitted if verdict.converged else replace(fitted, problem=str(verdict))


def _sentence(estimates: pd.DataFrame, what: str) -> str:
    row = estimates.loc["population"]
    return (
        f"there are {with_interval(row)} seals, pups included, with a CV of "
        f"{row['cv']:.2f} ({what})."
    )


def _by_gap(cells: Cells, chances: np.ndarray) -> pd.DataFrame:
    table = cells.table.assign(observed=(cells.table["pair"] > 0).astype(int))
    grouped = table.groupby(["kind", "gap"])
    by_gap = grouped[["comparisons", "observed"]].sum().reset_index()
    members = np.eye(len(by_gap))[grouped.ngroup()] * table[["comparisons"]].to_numpy()
    expected = chances[:: 1 + len(chances) // 100] @ members
    counts = np.arange(2 * expected.max() + 20)[:, None]
    below = np.mean([pdtr(counts, means) for means in expected], axis=0)
    limits = [(below < level).sum(axis=0) for level in (0.025, 0.5, 0.975)]
    return by_gap.assign(
        expected=chances.mean(axis=0) @ members, **dict(zip(LIMITS, limits, strict=True))
    )
