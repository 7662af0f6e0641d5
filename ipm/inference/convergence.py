"""A plain verdict on whether a fit can be trusted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.errors import UNCONVERGED
from ipm.inference.divergences import divergence_sites
from ipm.inference.options import SamplerOptions

MAX_R_HAT = 1.01
LEAST_ESS = 400
MAX_DIVERGENT = 0.005
MAX_SATURATED = 0.05
LEAST_BFMI = 0.3
MAX_HALVED = 0.1  # of the paths; the real studies have under 0.09
MAX_LENGTHENING = 4  # times the draws first planned
_RARE_SIGN = 0.02  # of the draws: not every chain need reach so rare a sign of the haul-out slope
_SAMPLERS = {
    "embedded": "The sampler was ipm's own. It follows a rough path again in smaller steps before "
    "it counts a divergence, so it counts fewer than Stan's NUTS would.",
    "embedded-nuts": "The sampler was Stan's NUTS, on the embedded engine.",
    "cmdstan": "The sampler was Stan's NUTS, on CmdStan.",
}


@dataclass(frozen=True)
class Criterion:
    name: str
    finding: str
    passed: bool
    remedy: str
    # A long trajectory costs time but biases nothing, so that criterion only advises.
    decisive: bool = True
    caution: str = ""  # where it is passed, but not cleanly
    quantity: str = ""  # the row of the estimates that the finding names

    @property
    def mark(self) -> str:
        if self.passed:
            return "note" if self.caution else "ok"
        return "FAIL" if self.decisive else "note"

    @property
    def text(self) -> str:
        return f"{self.finding} {self.caution if self.passed else self.remedy}".strip()

    def text_with(self, label: Callable[[str], str]) -> str:
        """With its quantity in other words."""
        return (
            self.text.replace(self.quantity, label(self.quantity)) if self.quantity else self.text
        )


@dataclass(frozen=True)
class Verdict:
    """`converged`, and the `criteria` behind it. Printing it gives them in words."""

    criteria: tuple[Criterion, ...]
    sampler: str = ""  # which one ran, in a sentence or two

    @property
    def converged(self) -> bool:
        return all(item.passed for item in self.criteria if item.decisive)

    @property
    def failures(self) -> list[str]:
        return [item.name for item in self.criteria if item.decisive and not item.passed]

    @property
    def warning(self) -> str:
        """What every result of the fit must carry: nothing, if it has converged."""
        return "" if self.converged else UNCONVERGED

    def __str__(self) -> str:
        lines = [f"  {item.mark:4}  {item.name}: {item.text}" for item in self.criteria]
        return "\n".join([self.warning or "The fit has converged.", *lines, self.sampler]).strip()


def slope_signs(posterior: xr.Dataset) -> pd.DataFrame:
    """By chain: the share of draws with a positive haul-out slope, and its changes of sign."""
    positive = posterior["haulout_slope"].to_numpy() > 0
    return pd.DataFrame(
        {
            "chain": np.arange(len(positive)) + 1,
            "positive_share": positive.mean(axis=1),
            "crossings": (positive[:, 1:] != positive[:, :-1]).sum(axis=1),
        }
    )


def _beside(value: float, limit: float, decimals: int) -> str:
    """With as many decimals as it takes to tell the value from its limit."""
    while value != limit and round(value, decimals) == limit:
        decimals += 1
    return f"{value:.{decimals}f}"


def judge(estimates: pd.DataFrame, tree: xr.DataTree, options: SamplerOptions) -> Verdict:
    statistics = tree["sample_stats"]
    varying = estimates[estimates["upper"] > estimates["lower"]]
    if varying.empty:  # no chain has moved
        varying = estimates.assign(r_hat=np.inf, ess_bulk=0.0, ess_tail=0.0)
    r_hat = varying["r_hat"].fillna(np.inf)
    # A quantity that is nearly always the same, as a critical harvest of 0 is, has no tail.
    ess = varying[["ess_bulk", "ess_tail"]].ffill(axis=1).fillna(0)
    divergent = statistics["diverging"].to_numpy()
    saturated = float((statistics["tree_depth"] >= options.max_depth).mean())
    energy = statistics["energy"].to_numpy()
    bfmi = np.min(np.mean(np.diff(energy) ** 2, axis=1) / (np.var(energy, axis=1) + 1e-300))
    longer = f"Try --warmup {2 * options.warmup} --draws {max(2 * options.draws, 750)}."
    criteria = [
        Criterion(
            "R-hat",
            f"largest {_beside(r_hat.max(), MAX_R_HAT, 3)} ({r_hat.idxmax()}); the limit is "
            f"{MAX_R_HAT}.",
            bool(r_hat.max() <= MAX_R_HAT),
            f"The chains disagree. {longer}",
            quantity=str(r_hat.idxmax()),
        ),
        Criterion(
            "ESS",
            f"least {_beside(ess['ess_bulk'].min(), LEAST_ESS, 0)} in the bulk "
            f"({ess['ess_bulk'].idxmin()}) and "
            f"{_beside(ess['ess_tail'].min(), LEAST_ESS, 0)} in the tails; {LEAST_ESS} are needed.",
            bool(ess.min(axis=None) >= LEAST_ESS),
            f"There are too few independent draws. {longer}",
            quantity=str(ess["ess_bulk"].idxmin()),
        ),
        Criterion(
            "Divergences",
            f"{divergent.sum()} of {divergent.size} transitions; the limit is {MAX_DIVERGENT:.1%}.",
            bool(divergent.mean() <= MAX_DIVERGENT),
            f"Part of the posterior may be missed. {divergence_sites(tree)}Try --target-accept "
            f"{options.more_careful_accept}, or firmer priors.",
            caution=f"Even a few may mean that a tail is missed. If the interval limits matter, "
            f"see that --target-accept {options.more_careful_accept} gives the same."
            if divergent.any()
            else "",
        ),
        Criterion(
            "Tree depth",
            f"{saturated:.1%} of transitions reached the limit of {options.max_depth}.",
            saturated <= MAX_SATURATED,
            f"This slows the fit. Try --warmup {2 * options.warmup}, or a higher --max-depth.",
            decisive=False,
        ),
        Criterion(
            "E-BFMI",
            f"least {_beside(bfmi, LEAST_BFMI, 2)}; {LEAST_BFMI} is needed. The yearly noise lifts "
            f"it, so a pass says nothing of the tails.",
            bool(bfmi >= LEAST_BFMI),
            "The tails are poorly explored. Look for a prior that the data barely inform.",
        ),
    ]
    if "haulout_slope" in estimates.index:
        criteria += _of_slope_signs(tree, longer)
    criteria += _signs_of_strain(tree, options)
    # Fits that were saved before ipm had a sampler of its own name the same engine.
    is_nuts = options.engine == "embedded" and "halvings" not in statistics
    return Verdict(tuple(criteria), _SAMPLERS["embedded-nuts" if is_nuts else options.engine])


def _signs_of_strain(tree: xr.DataTree, options: SamplerOptions) -> Iterator[Criterion]:
    """They do not decide, and are listed only where they appear."""
    statistics = tree["sample_stats"]
    halved = float((statistics["halvings"] > 0).mean()) if "halvings" in statistics else 0.0
    if halved > MAX_HALVED:
        yield Criterion(
            "Halved steps",
            f"{halved:.0%} of the paths needed smaller steps.",
            False,
            "The posterior narrows sharply somewhere, and its tail there may be missed. See that "
            f"--target-accept {options.more_careful_accept} gives the same.",
            decisive=False,
        )
    planned = tree.attrs.get("planned_draws", np.inf)
    kept = statistics.sizes["draw"]
    if kept > MAX_LENGTHENING * planned:
        yield Criterion(
            "Length",
            f"the chains needed {kept} draws, against the {planned} planned.",
            False,
            "Chains that go on until they pass may pass by luck. See that another --seed gives "
            "the same.",
            decisive=False,
        )


def _of_slope_signs(tree: xr.DataTree, longer: str) -> Iterator[Criterion]:
    signs = slope_signs(tree["posterior"].to_dataset())
    if _RARE_SIGN < signs["positive_share"].mean() < 1 - _RARE_SIGN:
        by_chain = ", ".join(f"{share:.0%}" for share in signs["positive_share"])
        yield Criterion(
            "Sign of the haul-out slope",
            f"both occur; the chains are positive in {by_chain} of their draws.",
            bool(signs["crossings"].min() > 0),
            f"Not every chain crossed between the signs. {longer}",
        )
