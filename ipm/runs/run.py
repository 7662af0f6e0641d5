"""A run: the folder of one fit, with all that has been worked out from it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ipm.checks import checking, loo
from ipm.core.display import Displayed
from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.files import result_kinds as kinds
from ipm.files.arguments import public
from ipm.files.csv_files import origin_of, write_tables
from ipm.files.output import adding_to, require_no_other_work, require_replaceable
from ipm.files.reading_log import doubt
from ipm.inference.posterior import Fit, load_fit
from ipm.management.advice import Advice, advise
from ipm.management.forecasting import Forecast, forecast
from ipm.management.plans import Plan, PlanLike, saved_plan
from ipm.management.recommendation.recommending import RuleLike, recommendation_of, rule_to_apply
from ipm.management.reference import REFERENCE_FILE, recall_reference
from ipm.methods.evaluation.evaluating import evaluate
from ipm.methods.method_results import Results
from ipm.refits.runner import Runner
from ipm.report.html import REPORT_FILE
from ipm.report.page import render, render_sheet
from ipm.report.sheet import SHEET_FILE
from ipm.runs import outdating
from ipm.runs.outdating import mark_outdated


def as_inputs(*given: object) -> list[Path | None]:
    """Those arguments that name a file, which must then not be replaced."""
    return [Path(one) for one in given if isinstance(one, str | os.PathLike)]


def run_folder(path: Path) -> Path:
    return path.parent if path.is_file() else path


class Run(Displayed):
    """The folder of one fit. Get it from `assess` or `load_run`.

    Its methods do what the commands of the same names do. Each saves its results in the folder,
    and marks any others there that they outdate.

    Attributes
    ----------
    path, folder
        What was opened, and the folder that holds it.
    fit, plan
        The `Fit`, and the `Plan` whose horizon and goal the last advice was judged by.
    tables
        The saved checks, forecast and advice that are current, by the names of their CSV files.

    Examples
    --------
    >>> ipm.load_run("run").fit.study.settings.simulated
    True
    """

    def __init__(self, path: Path, fit: Fit | None = None) -> None:
        self.path = path
        self.folder = run_folder(path)
        self._fit = fit or load_fit(path)
        self._version = self._saved_version()

    @property
    def fit(self) -> Fit:
        """That which the folder holds now, even if another command has fitted it again."""
        if (version := self._saved_version()) != self._version:
            self._fit = load_fit(self.path)
            self._version = version
        return self._fit

    @property
    def plan(self) -> Plan:
        return saved_plan(self.folder, self.fit.study)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        checks = outdating.saved_tables(self.folder, kinds.CHECKS)
        own = {name: t for name, t in checks.items() if origin_of(t)[0] in (self.fit.id, "")}
        return own | outdating.current_tables(self.folder, self.fit.id)[0]

    @public
    def check(
        self,
        *,
        exact: bool = False,
        against: Sequence[str | os.PathLike[str]] = (),
        seed: int = 1,
        runner: Runner | None = None,
        progress: Progress | bool = False,
    ) -> checking.Checks:
        """Check the fit, and save the tables.

        Parameters
        ----------
        exact
            Whether to refit without each point whose cross-validation is unreliable.
        runner
            Where and how those refits run.
        against
            The folders of other runs of the same data, to compare with.
        seed, progress
            As for `ipm.check`.

        Returns
        -------
        `Checks`.

        Examples
        --------
        >>> ipm.load_run("run").check().loo["stream"][0]
        'survey'
        """
        with self._adding(kinds.CHECKS) as staging:
            fit = self.fit
            own = str(self.path)
            fits = {own: fit} | {str(other): load_fit(other) for other in against}
            saved = {name: run_folder(Path(name)) / checking.EXACT_LOO_FOLDER for name in fits}
            loo.require_same_points(fits)
            refits = []
            if exact:
                runner = runner or Runner()
                runner = replace(runner, sampler=runner.sampler or fit.options)
                refits = loo.refit_flagged(fit, saved[own], runner)
            checks = replace(
                checking.check(fit, seed=seed, refits=saved[own]),
                loo_comparison=loo.compare_loo(fits, saved) if against else None,
                refits=refits,
            )
            checks.write_into(staging)
            checking.offer_wider_bounds(fit, checks.prior_posterior, staging)
            if any(not refit.reused for refit in refits):
                reason = "it lacks the exact cross-validation. Run `ipm report`."
                mark_outdated(self.folder, staging, [REPORT_FILE], reason)
        return checks

    @public
    def forecast(
        self,
        scenarios: PlanLike = None,
        *,
        years: int | None = None,
        draws: int | None = None,
        seed: int = 1,
        progress: Progress | bool = False,
    ) -> Forecast:
        """Forecast, and save the tables.

        Parameters
        ----------
        scenarios, years, draws, seed, progress
            As for `ipm.forecast`.

        Returns
        -------
        A `Forecast`.

        Examples
        --------
        >>> ipm.load_run("run").forecast(years=5)
        <Forecast of 4 scenarios over 5 years>
        """
        with self._adding(kinds.FORECAST, scenarios) as staging:
            projected = forecast(self.fit, scenarios, years=years, draws=draws, seed=seed)
            projected.write_into(staging)
            advice = kinds.ADVICE | kinds.RECOMMENDATION | kinds.SHEET
            mark_outdated(
                self.folder,
                staging,
                [*advice.patterns, REPORT_FILE],
                "the run has been forecast under another plan since. Run `ipm advise`, then `ipm "
                "report`.",
                unless=projected.origin["plan_id"],
            )
        return projected

    @public
    def advise(
        self,
        scenarios: PlanLike = None,
        *,
        years: int | None = None,
        draws: int | None = None,
        seed: int = 1,
        recommend: bool = True,
        rule: RuleLike = None,
        progress: Progress | bool = False,
    ) -> Advice:
        """Advise, and save the tables, the rule and the sheet.

        Parameters
        ----------
        scenarios, years, draws, seed, recommend, rule, progress
            As for `ipm.advise`.

        Returns
        -------
        `Advice`.

        Examples
        --------
        >>> ipm.load_run("run").advise(years=3, draws=100)
        <Advice on 4 scenarios over 3 years>
        """
        kind = kinds.FORECAST | kinds.ADVICE | kinds.GOAL | kinds.SHEET
        if recommend:
            kind |= kinds.RECOMMENDATION | kinds.SAVED_RULE
        with self._adding(kind, scenarios) as staging:
            fit = self.fit
            folder = self.folder
            saved = rule_to_apply(rule, recommend, fit.study)
            needs_reference = recommend and not recall_reference(fit, folder)
            if needs_reference:
                require_replaceable(folder, kinds.REFERENCE, [self.path])
            given = advise(fit, scenarios, years=years, draws=draws, seed=seed, recommend=False)
            plan = given.forecast.origin["plan_id"]
            tables = checking.checks_for_advice(fit)
            if recommend:
                found = recommendation_of(fit, given.forecast.plan.advice, saved, seed)
                given = replace(given, recommendation=found)
                if needs_reference and found.reference:
                    found.reference.save(staging / REFERENCE_FILE)
            else:
                tables |= outdating.saved_recommendation(folder, fit.id, plan)
                reason = "the run has been advised under another plan since. Run `ipm advise`."
                mark_outdated(folder, staging, kinds.RECOMMENDATION.patterns, reason, plan)
            given.write_into(staging)
            render_sheet(fit, tables | given.tables, staging)
            is_same = outdating.opens_with(folder / REPORT_FILE, staging / SHEET_FILE)
            reason = "there is newer advice. Run `ipm report`."
            mark_outdated(folder, staging, [REPORT_FILE], reason, plan if is_same else "")
        return given

    @public
    def report(self, *, progress: Progress | bool = False) -> Path:
        """Write report.html, with the run's forecast and advice if they are current.

        Parameters
        ----------
        progress
            As for `ipm.write_report`.

        Returns
        -------
        The path of the report.

        Examples
        --------
        >>> ipm.load_run("run").report().name
        'report.html'
        """
        with self._adding(kinds.REPORT) as staging:
            checks = checking.check(self.fit, refits=self.folder / checking.EXACT_LOO_FOLDER)
            tables, outdated = outdating.current_tables(self.folder, self.fit.id)
            for text in outdated:
                doubt(text)
            try:
                render(self.fit, checks.tables | tables, staging, outdated)
            except (KeyError, IndexError, TypeError, ValueError) as error:
                if not tables:
                    raise
                raise InputError(
                    f"{self.folder}: its forecast or advice tables have been changed or lost "
                    f"({error}). Run `ipm advise` again."
                ) from None
        return self.folder / REPORT_FILE

    def evaluate(self, folder: str | os.PathLike[str], **options: object) -> Results:
        """Test quota rules, save their page in `folder`, and keep the tuned ones in the run.

        Parameters
        ----------
        folder, options
            As for `ipm.evaluate`.

        Returns
        -------
        `Results`.

        Examples
        --------
        >>> run = ipm.load_run("run")
        >>> found = run.evaluate("rules", rules=["survey"], worlds=["die-off"], years=5, futures=20)
        >>> "tuned" in run.tables
        True
        """
        folder = Path(folder)
        kind = kinds.METHODS["evaluate"]
        require_replaceable(self.folder, kinds.TUNED)
        require_no_other_work(folder, kind)
        inputs = as_inputs(self.path, options.get("trials"), options.get("refits"))
        with adding_to(folder, kind, whole=True, inputs=inputs) as staging:
            results = evaluate(self.path, folder, **options)  # type: ignore[arg-type]
            results.write_into(staging)
        self._keep_tuned(results.tables["tuned"])
        return results

    def _keep_tuned(self, tuned: pd.DataFrame) -> None:
        with adding_to(self.folder, kinds.TUNED) as staging:
            if self.fit.id != origin_of(tuned)[0]:
                doubt(f"{self.folder} has been fitted again meanwhile, so it is left as it is.")
                return
            write_tables({"tuned": tuned}, staging)
            if (self.folder / "harvest_limits.csv").exists():
                reason = "it lacks the newly tuned quotas. Run `ipm report`."
                mark_outdated(self.folder, staging, [REPORT_FILE], reason)

    @contextmanager
    def _adding(self, kind: kinds.Kind, *inputs: object) -> Iterator[Path]:
        """No other command can change the folder meanwhile."""
        with adding_to(self.folder, kind, whole=True, inputs=as_inputs(*inputs)) as staging:
            yield staging

    def _saved_version(self) -> tuple[int, ...]:
        file = self.path / kinds.FIT_FILE if self.path.is_dir() else self.path
        if not file.exists():
            return ()
        status = file.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _title(self) -> str:
        return f"Run of {self.fit.study.settings.name!r} in {self.folder}"

    def _main_table(self) -> pd.DataFrame:
        if (table := self.tables.get("recommendation")) is None:
            return self.fit._main_table()
        return table[["status", *table.filter(regex="^quota"), "reason", "warning"]]


@public
def load_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder of a fit, from this release or any earlier one.

    Parameters
    ----------
    path
        The folder, or a fit's file in it.

    Returns
    -------
    A `Run`.

    Examples
    --------
    >>> ipm.load_run("run").folder.name
    'run'
    """
    return Run(Path(path))
