"""What the analyst can do about a recommendation. The console says it, and the sheet does not."""

from collections.abc import Iterator
from pathlib import Path

from ipm.inference.posterior import Fit
from ipm.management.recommendation.result import RECOMMENDED, WITHHELD
from ipm.management.recommendation.tuning import PRECISION
from ipm.report.advice_wording import is_level
from ipm.report.charts import Tables


def next_steps(fit: Fit, tables: Tables, run: Path) -> Iterator[str]:
    row = tables["recommendation"].iloc[0]
    if row["status"] == WITHHELD:
        yield from _if_withheld(fit, tables, run)
        return
    if row["status"] == RECOMMENDED:
        yield row["reason"]
    if row["quota_error"] > 0:
        yield f"The quota's Monte Carlo error is {row['quota_error']:,.1f} seals."
    if row["quota_error"] >= max(PRECISION * row["quota"], 1):
        yield "More futures cannot lessen that much. Fit again with more --draws."
    if is_level(row):
        yield (
            'A level stock gets little under the goal "no_decline". The other goals are "n70" and '
            '"pbr", under [advice] in study.toml.'
        )


def _if_withheld(fit: Fit, tables: Tables, run: Path) -> Iterator[str]:
    row = tables["recommendation"].iloc[0]
    checks = tables.get("recommendation_checks")
    if not fit.converged:
        yield "Fit again, as convergence.txt advises."
    elif checks is not None and checks["gives_abundance"].any():
        yield (
            "See which counts the report's predictive checks miss. A change of method may need a "
            "series of its own, and a sudden fall a die-off or an effect."
        )
    elif row["tuned_for"] > 0:
        yield f"To tune the rule afresh, run: ipm advise {run}"
    elif row["reference"] == "as-fitted":
        yield 'Remove reference = "as-fitted" under [advice], so that survival may vary.'
    else:
        yield (
            'Add year_effects = ["mortality"] and year_correlation = "estimate" under [model], and '
            "fit again. Its convergence.txt will say what to change."
        )
