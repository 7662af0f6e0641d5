"""The verdict on a target whose answer is known, and whose tail both samplers miss."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import ipm
from ipm.core.diagnostics import diagnose
from ipm.core.statistics import LIMITS, interval
from ipm.engines.choice import get_engine
from ipm.engines.protocol import Chains
from ipm.inference.convergence import judge

# Rubin's (1981) eight schools, centred, among as many other terms as the Baltic study has.
EFFECTS, ERRORS = np.array([[28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]])
NORMALS = 885
PROGRAM = f"""
data {{ vector[8] y; vector[8] se; }}
parameters {{ real mu; real log_tau; vector[8] theta; vector[{NORMALS}] noise; }}
model {{
  mu ~ normal(0, 5);
  target += cauchy_lpdf(exp(log_tau) | 0, 5) + log_tau;
  theta ~ normal(mu, exp(log_tau));
  y ~ normal(theta, se);
  noise ~ std_normal();
}}
"""


def exact_share_under(log_tau):
    grid = np.linspace(-12, 6, 1801)
    heights = [
        stats.multivariate_normal.pdf(EFFECTS, cov=25 + np.diag(ERRORS**2 + np.exp(2 * x)))
        * stats.cauchy.pdf(np.exp(x), 0, 5)
        * np.exp(x)
        for x in grid
    ]
    return np.sum(heights, where=grid < log_tau) / np.sum(heights)


@pytest.mark.parametrize(("engine", "step"), [("embedded", 0.25), ("embedded-nuts", 0.2)])
def test_a_missed_tail_never_gets_a_clean_verdict(tmp_path, engine, step):
    (program := tmp_path / "schools.stan").write_text(PROGRAM)
    start = {
        "mu": np.array(4.0),
        "log_tau": np.array(1.0),
        "theta": EFFECTS / 3,
        "noise": np.zeros(NORMALS),
    }
    metric = np.concatenate([[10, 1], np.full(8, 25), np.ones(NORMALS)])
    sampler = get_engine(engine).load(program, {"y": EFFECTS, "se": ERRORS})
    output = sampler.sample(Chains([start] * 4, 750, 1, step, metric), lambda _: None)
    draws = output.variables["log_tau"].reshape(4, -1, 1)
    statistics = xr.Dataset({name: (("chain", "draw"), x) for name, x in output.statistics.items()})
    statistics["diverging"] = statistics["diverging"] > 0
    # The verdict says where divergences gather, and looks first at the smallest class of seals.
    seals = draws.reshape(4, -1, 1, 1, 1)
    posterior = xr.Dataset({"seals": (("chain", "draw", "year", "sex", "age"), seals)})
    tree = xr.DataTree.from_dict({"sample_stats": statistics, "posterior": posterior})
    limits = dict(zip(LIMITS, interval(draws.reshape(-1, 1)), strict=True))
    estimates = pd.DataFrame(limits | diagnose(draws), ["log_tau"])
    verdict = judge(estimates, tree, ipm.SamplerOptions(engine=engine))
    marks = {criterion.name: criterion.mark for criterion in verdict.criteria}
    assert np.mean(draws < -2.5) < exact_share_under(-2.5) / 2, "the neck is missed"
    assert (marks["E-BFMI"], "says nothing of the tails" in str(verdict)) == ("ok", True)
    assert marks["Divergences"] != "ok"
    assert ("ipm's own" in str(verdict)) == (engine == "embedded")


def test_one_divergence_many_halved_paths_and_long_chains_each_get_a_note(short_fit):
    tree = short_fit.tree.copy(deep=True)
    statistics = tree["sample_stats"]
    statistics["diverging"].values[:], statistics["halvings"].values[:] = False, 0

    def notes():
        verdict = judge(short_fit.estimates, tree, short_fit.options)
        return [criterion.name for criterion in verdict.criteria if criterion.mark == "note"]

    assert notes() == []
    statistics["diverging"].values[0, 0], statistics["halvings"].values[0, :30] = True, 1
    tree.attrs["planned_draws"] = 20
    assert notes() == ["Divergences", "Halved steps", "Length"]
