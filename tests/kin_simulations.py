"""Pedigrees under the population model, for the quick and the slow tests alike."""

import numpy as np
import pandas as pd

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.kin import kin_chances
from ipm.model.whole_animals import run_history
from ipm.simulation.kin import simulate_kin
from ipm.simulation.plans import small_plan, with_genotyping
from ipm.simulation.studies import _true_values
from ipm.study.kin.comparisons import KINDS
from ipm.study.study import assemble

GRADUAL_MATURITY = {"oldest_age": 8, "maturity": {3: 0.2, 4: 0.5, 6: 0.9}}


def pairs_against_expected(seeds, hunted, **model):
    """By kind, and by whether a live parent had years to survive. The hunts take 8% a year."""
    plan = with_genotyping(small_plan(), dead=130, alive=70)
    plan = plan.with_settings(
        {"kin": {"paternal": True, "male_breeding_share": 0.6}, "model": model}
    )
    tables = {name: plan.tables[name] for name in ("surveys", "ice", "genotyped")}
    if hunted:
        tables["quotas"] = plan.tables["quotas"].assign(quota=250)
    plan = assemble(plan.settings, tables)
    index = StudyIndex(plan.settings, plan.counts)
    truth = _true_values(
        plan, {"effort[north]": 2.0, "effort[south_fall]": 0.02, "initial_population": 5000}
    )
    parts = []
    for seed in seeds:
        dynamics = Dynamics(index, truth | run_history(Dynamics(index, truth), seed))
        study = assemble(
            plan.settings, tables | simulate_kin(plan, dynamics, np.random.default_rng(seed))
        )
        model = (own := StudyIndex(study.settings, study.counts)).kin
        cells = model.cells.assign(
            seed=seed, observed=model.cells["pairs"], unseen=model.cells["unseen"] > 0
        )
        chance = model.cell_terms @ kin_chances(Dynamics(own, dynamics.values))[0]
        cells["expected"] = cells["comparisons"] * cells["called"] * chance
        parts.append(cells.groupby(["kind", "unseen", "seed"])[["observed", "expected"]].sum())
    each = pd.concat(parts).rename(dict(enumerate(KINDS)), level="kind")
    error = (each["observed"] - each["expected"]).groupby(["kind", "unseen"]).std() * np.sqrt(
        len(seeds)
    )
    return each.groupby(["kind", "unseen"]).sum().assign(error=error)
