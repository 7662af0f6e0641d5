"""The quota that each refit would recommend."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ipm.inference.posterior import Fit
from ipm.management.recommendation.recommending import recommended_quota
from ipm.management.reference import is_own_reference, reference_study
from ipm.refits.runner import Refit, Runner, run_refits
from ipm.sensitivity.variants import BASE
from ipm.study.goal_options import Goal

# With its full stop, it is a name that no variant can have.
REFERENCES_FOLDER = "reference.fits"
COLUMNS = ("recommended_quota", "recommended_error", "recommended_status", "recommended_reason")


@dataclass(frozen=True)
class References:
    """By the name of each refit that is not its own reference, what became of that fit."""

    goal: Goal
    refits: Mapping[str, Refit]

    def quota_of(self, name: str, fit: Fit, census: int | None = None) -> dict[str, object]:
        reference: Fit | None = fit
        if name in self.refits:
            refit = self.refits[name]
            reference = None if refit.status == "failed" else refit.load()
        return recommended_quota(fit, reference, self.goal, census)


def fit_references(
    base: Fit, refits: Mapping[str, Refit], goal: Goal, folder: Path, runner: Runner
) -> References:
    """An unconverged fit recommends nothing, and so needs none."""
    studies = {BASE: base.study} if base.converged else {}
    for name, refit in refits.items():
        if refit.status == "converged" and name != BASE:
            studies[name] = refit.load().study
    needed = {
        name: reference_study(study)
        for name, study in studies.items()
        if not is_own_reference(study, goal)
    }
    return References(
        goal, run_refits(needed, folder / REFERENCES_FOLDER, runner) if needed else {}
    )
