"""Refit a study under variants, and compare each with the base fit."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.core.cores import using_cores
from ipm.core.display import Displayed, with_last
from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.core.sharing import shared_map
from ipm.core.statistics import LIMITS, overlap
from ipm.files.arguments import public
from ipm.files.output import locked, require_no_other_work
from ipm.files.result_kinds import SENSITIVITY, Kind
from ipm.files.saving import Saved
from ipm.inference.convergence import slope_signs
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of, restated
from ipm.management.advice import key_advice
from ipm.management.plans import Plan, PlanLike, saved_plan
from ipm.model.quantities import headline_quantities
from ipm.model.rates import Values
from ipm.refits.runner import Refit, Runner, fingerprint, refit_table, run_refits, saved_refit
from ipm.sensitivity.recommended import COLUMNS, References, fit_references
from ipm.sensitivity.stock_variants import Changes, priors_behind_advice
from ipm.sensitivity.variants import BASE, variant_studies
from ipm.study.loading import StudyLike, as_study
from ipm.study.study import Study

_WITH_DRAWS = ("converged", "unconverged")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed, Saved):
    """The `base` fit, what became of each of the `refits`, and `tables` by their file names."""

    base: Fit | None
    refits: list[Refit]
    tables: dict[str, pd.DataFrame]
    kind: Kind = SENSITIVITY

    @property
    def _kind(self) -> Kind:
        return self.kind.without_pages

    def _title(self) -> str:
        return f"Comparison of refits: {', '.join(refit.name for refit in self.refits)[:60]}"

    def _main_table(self) -> pd.DataFrame:
        return self.tables.get("advice_effect", self.tables["refits"])


def run_with_base(
    study: Study, others: Mapping[str, Study], base: Fit | None, folder: Path, runner: Runner
) -> tuple[Fit | None, dict[str, Refit]]:
    """Without `base`, the study itself is fitted too. It is None if that fit failed."""
    if base and fingerprint(base.study) != fingerprint(study):
        raise InputError(
            "--base: that run was fitted to other data or settings than this study has now. "
            "Leave --base out, and the study is fitted afresh."
        )
    if base and base.study.settings != study.settings:
        base = restated(base, study)  # or it alone would be judged by its old goal and thresholds
    origin = fingerprint(study)
    refits = run_refits(others if base else {BASE: study, **others}, folder, runner, origin)
    if base is None and refits[BASE].status != "failed":
        base = refits[BASE].load()
    return base, refits


@public
def refit_variants(
    study: StudyLike,
    folder: str | os.PathLike[str],
    *,
    variants: Mapping[str, Changes] | str | os.PathLike[str] | None = None,
    only: Sequence[str] = (),
    base: FitLike | None = None,
    scenarios: PlanLike = None,
    recommend: bool = True,
    runner: Runner | None = None,
    progress: Progress | bool = False,
) -> Comparison:
    """Fit a study under other assumptions, and compare each fit with the base.

    Parameters
    ----------
    study
        A `Study`, or its folder.
    folder
        Each variant is fitted into a folder of its name here. All that it holds are compared.
    variants
        Changes of study.toml by name, or a TOML file of them. By default, the usual ones.
    only
        The names of the variants to fit.
    base
        A fit of the study itself. Without it, one is made.
    scenarios
        The plan whose goal the quotas are judged by. By default, that of the run `base`.
    recommend
        Whether to give each variant's recommended quota, which may double the fits.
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
    >>> ipm.refit_variants("study", "variants", only=["year-effects"], base="run", runner=short)
    <Comparison of refits: year-effects>
    """
    study = as_study(study)
    folder = Path(folder)
    runner = runner or Runner()
    plan = saved_plan(base, study, scenarios)
    studies = variant_studies(study, variants, only)
    base = None if base is None else as_fit(base)
    tables = {}
    references = None
    with locked(folder), using_cores(runner.cores):
        require_no_other_work(folder, SENSITIVITY)
        base, refits = run_with_base(study, studies, base, folder, runner)
        origin = fingerprint(study)
        if base and study.settings.format > 1 and not variants and not only:
            # Only a fit shows which priors the advice rests on.
            with_priors = variant_studies(study, None, priors=priors_behind_advice(base, plan))
            moved = {name: one for name, one in with_priors.items() if name not in studies}
            refits |= run_refits(moved, folder, runner, origin)
        for path in sorted(folder.glob("[!.]*")):
            if path.name not in {*refits, BASE} and (earlier := saved_refit(path)):
                refits[path.name] = (
                    earlier if earlier.origin == origin else earlier.outdated(origin)
                )
        if base:
            if recommend:
                references = fit_references(base, refits, plan.advice, folder, runner)
            tables = _compare(base, refits, plan, references)
    return compared(base, list(refits.values()), references, tables)


def compared(
    base: Fit | None,
    refits: list[Refit],
    references: References | None,
    tables: dict[str, pd.DataFrame],
    kind: Kind = SENSITIVITY,
) -> Comparison:
    tables = tables | {"refits": refit_table(refits)}
    if references and references.refits:
        tables["reference_fits"] = refit_table(references.refits.values())
    return Comparison(base, refits, tables, kind)


def _compare(
    base: Fit, refits: Mapping[str, Refit], plan: Plan, references: References | None
) -> dict[str, pd.DataFrame]:
    years = base.study.years
    names = [
        f"population[{years[0]}]",
        *headline_quantities(dynamics_of(base).index, base.estimates.index),
    ]
    names += [f"pregnancy_rate[{years[-1] - 1}]", "intrinsic_growth_percent", "haulout_baseline"]
    reference = {name: base.draws(name) for name in names if name in base.estimates.index}
    parts = defaultdict(list)
    usable = [n for n, refit in refits.items() if n != BASE and refit.status in _WITH_DRAWS]

    # Each process holds one fit at a time, so that memory does not grow with their number.
    def describe(name: str) -> dict[str, pd.DataFrame]:
        fit = base if name == BASE else refits[name].load()
        tables = _describe(fit, reference)
        advice = key_advice(fit, plan) if fit.study.settings.managed_countries else {}
        advice |= references.quota_of(name, fit) if references else {}
        if advice:
            effect = pd.DataFrame([advice]).assign(warning=fit.verdict.warning)
            tables["advice_effect"] = with_last(effect, COLUMNS)
        return tables

    descriptions = shared_map(describe, [BASE, *usable], "Comparing")
    for name, described in zip([BASE, *usable], descriptions, strict=True):
        for title, table in described.items():
            table.insert(0, "variant", name)
            parts[title].append(table)
    tables = {title: pd.concat(part, ignore_index=True) for title, part in parts.items()}
    if base.study.settings.managed_countries:
        effect = tables["advice_effect"]
        effect.insert(3, "quota_change", effect["quota"] - effect["quota"][0])
        order = (-effect["quota_change"].abs()).where(effect["variant"] != BASE, -np.inf)
        ranked = effect.loc[order.sort_values(kind="stable").index]
        tables["advice_effect"] = ranked.reset_index(drop=True).rename_axis("rank").reset_index()
    return tables


def _describe(fit: Fit, reference: Values) -> dict[str, pd.DataFrame]:
    estimates = fit.estimates
    years = fit.study.years
    shared = [name for name in reference if name in estimates.index]
    overlaps = [overlap(reference[name], fit.draws(name)) for name in shared]
    abundance = estimates.loc[[f"population[{year}]" for year in years], LIMITS]
    divergent = fit.tree["sample_stats"]["diverging"]
    sampling = {
        "draws": divergent.size,
        "max_r_hat": estimates["r_hat"].max(),
        "least_ess_bulk": estimates["ess_bulk"].min(),
        "least_ess_tail": estimates["ess_tail"].min(),
        "divergent_percent": 100 * float(divergent.mean()),
    }
    tables = {
        "comparison": estimates.loc[shared, LIMITS].assign(overlap=overlaps).reset_index(),
        "abundance_by_variant": abundance.set_axis(pd.Index(years, name="year")).reset_index(),
        "convergence_by_variant": pd.DataFrame([sampling]),
    }
    if "haulout_slope" in estimates.index:
        tables["slope_signs"] = slope_signs(fit.posterior)
    return {title: table.assign(warning=fit.verdict.warning) for title, table in tables.items()}
