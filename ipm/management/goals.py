"""What became of many futures, and by how much each meets a goal."""

from dataclasses import dataclass

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal
from ipm.study.settings import Settings

# Of the largest stock: where ICES and Canada begin to hunt less, and where they stop.
PRECAUTIONARY_SHARE = 0.7
LIMIT_SHARE = 0.3
_EARLY_QUANTILE = 0.2  # of a stock that is known only from its catches
# HELCOM's mark of a decline: this share of the stock, lost within so many years.
_STEEP_FALL = 0.1
_FALL_YEARS = 10
_BYCATCH_YEARS = 3  # the last, whose mean is today's bycatch


@dataclass(frozen=True)
class Outcome:
    """By year from the last census, and by future. Only `population` has the final census.

    The takes are those of the managed hunts.
    """

    population: np.ndarray
    landed: np.ndarray
    removals: np.ndarray
    quota: np.ndarray
    estimate: np.ndarray  # a rule's own, of the stock
    capacity: np.ndarray  # by future

    @property
    def judged(self) -> np.ndarray:
        """From the census at which a new quota begins. The year before it ran on the old one."""
        return self.population[1:]

    @property
    def mean_landed(self) -> float:
        return float(self.landed[1:].mean())

    @property
    def mean_removals(self) -> float:
        return float(self.removals[1:].mean())

    @property
    def chance_of_decline(self) -> float:
        return float(np.mean(growth_percent(self.judged) < 0))

    @property
    def chance_falling_at_end(self) -> float:
        return float(np.mean(self.judged[-1] < np.maximum(self.judged[-2], 1)))

    @property
    def chance_of_steep_fall(self) -> float:
        return float(np.mean(steepest_fall(self.judged, _FALL_YEARS) > _STEEP_FALL))

    def margin(self, goal: Goal, unhunted: "Outcome | None" = None) -> np.ndarray:
        """By how much each future meets the goal; negative where it fails.

        The goal has been through `for_stock`. "stock" needs the same futures `unhunted`. "pbr" asks
        nothing of the future, and is judged as "no_decline" is.
        """
        end = None if goal.after_years is None else goal.after_years + 1
        judged = self.population[1:end]
        today = np.maximum(self.population[0], 1)
        if goal.goal == "limit":
            return (judged.min(axis=0) - goal.limit) / today
        if goal.goal == "n70":
            assert goal.largest_stock
            return (judged[-1] - PRECAUTIONARY_SHARE * goal.largest_stock) / today
        if goal.goal == "capacity":
            return (judged[-1] - goal.share_of_capacity * self.capacity) / today
        if goal.goal == "stock":
            assert unhunted
            spared = goal.share_of_unhunted * unhunted.population[len(judged)]
            return (judged[-1] - np.minimum(self.population[0], spared)) / today
        return growth_percent(judged) - (goal.growth_percent if goal.goal == "growth" else 0)

    def margin_over_limit(self, limit: float) -> np.ndarray:
        """Negative for a future that is ever under it."""
        return (self.judged.min(axis=0) - limit) / np.maximum(self.population[0], 1)


def joined(parts: list[Outcome]) -> Outcome:
    """Of the futures of them all."""
    return Outcome(*(np.hstack(arrays) for arrays in zip(*map(_arrays, parts), strict=True)))


def _arrays(outcome: Outcome) -> list[np.ndarray]:
    return list(vars(outcome).values())


def growth_percent(population: np.ndarray) -> np.ndarray:
    """The mean of each future, with years on the first axis. A stock that is gone has fallen."""
    ratio = population[-1] / np.maximum(population[0], 1)
    return 100 * (ratio ** (1 / (len(population) - 1)) - 1)


def steepest_fall(population: np.ndarray, years: int) -> np.ndarray:
    """The largest share lost between two censuses at most `years` apart. Years are the first
    axis."""
    lags = range(1, min(years, len(population) - 1) + 1)
    kept = [(population[lag:] / np.maximum(population[:-lag], 1)).min(axis=0) for lag in lags]
    return 1 - np.min(kept, axis=0)


def for_stock(goal: Goal, posterior: Dynamics) -> Goal:
    """With the largest stock, the limit and the bycatch of this whole posterior, unless stated."""
    settings = posterior.index.settings
    largest = goal.largest_stock or to_three_figures(_largest_stock(posterior))
    if goal.states("limit") or (goal.goal == "limit" and settings.format == 1):
        limit = goal.limit
    elif settings.status:
        limit = float(np.ceil(settings.status.abundance))
    else:
        limit = to_three_figures(LIMIT_SHARE * largest)
    bycatch = goal.bycatch
    if bycatch is None and "bycatch" in posterior.index.parts:
        bycatch = float(np.median(posterior.bycatch[:, -_BYCATCH_YEARS:].mean(axis=1)))
    return goal.model_copy(update={"largest_stock": largest, "limit": limit, "bycatch": bycatch})


def to_three_figures(seals: float) -> float:
    return max(float(round(float(f"{seals:.3g}"))), 1.0)


def _largest_stock(posterior: Dynamics) -> float:
    """Before the first count the stock is little known, so only a low estimate of it counts."""
    population = posterior["seals"].sum(axis=2)
    rows = posterior.index.count_rows
    first = min(rows["t"][rows["included"]], default=0)
    early = np.quantile(population[:, : first + 1], _EARLY_QUANTILE, axis=0)
    return float(max(np.median(population[:, first:], axis=0).max(), early.max()))


def thresholds_of(goal: Goal, settings: Settings) -> dict[str, float]:
    """Those to report, by setting. Format 1 always has all three, and format 2 those it states."""
    status = settings.status
    found = {}
    in_status = {
        "growth_percent": "growth_percent",
        "limit": "abundance",
        "pregnancy_rate": "pregnancy_rate",
    }
    for name, other_name in in_status.items():
        is_the_goal = name == "growth_percent" and goal.goal == "growth"
        if settings.format == 1 or goal.states(name) or is_the_goal:
            found[name] = getattr(goal, name)
        elif status:
            found[name] = getattr(status, other_name)
    return found


def judged_years(goal: Goal, years: int) -> int:
    """After which the goal is judged, in futures of this length."""
    return min(goal.after_years or years, years)


def goal_in_words(goal: Goal, last_census: int, years: int) -> str:
    """The goal has been through `for_stock`."""
    end = last_census + judged_years(goal, years)
    span = f"from {last_census + 1} to {end}"
    precautionary = PRECAUTIONARY_SHARE * (goal.largest_stock or 0)
    goals = {
        "growth": f"mean growth of at least {goal.growth_percent:g}% a year {span}",
        "limit": f"at least {goal.limit:,.0f} seals in every year {span}",
        "n70": f"at least {precautionary:,.0f} seals in {end}",
        "capacity": f"at least {goal.share_of_capacity:.0%} of the carrying capacity in {end}",
        "stock": f"as many seals in {end} as today, or {goal.share_of_unhunted:.0%} of those with "
        "no hunt",
    }
    return f"{goals.get(goal.goal, f'no decline {span}')}, with probability {goal.probability:g}"


def failure_in_words(goal: Goal, last_census: int, years: int) -> str:
    """It completes "the chance that". The goal has been through `for_stock`."""
    end = last_census + judged_years(goal, years)
    precautionary = PRECAUTIONARY_SHARE * (goal.largest_stock or 0)
    failures = {
        "growth": f"the stock grows by less than {goal.growth_percent:g}% a year up to {end}",
        "limit": f"there are under {goal.limit:,.0f} seals at some time up to {end}",
        "n70": f"there are under {precautionary:,.0f} seals in {end}, which is "
        f"{PRECAUTIONARY_SHARE:.0%} of the largest stock",
        "capacity": f"the stock in {end} is under {goal.share_of_capacity:.0%} of its carrying "
        "capacity",
        "stock": f"the stock in {end} is both under today's and under "
        f"{goal.share_of_unhunted:.0%} of what it would be with no hunt",
    }
    return failures.get(goal.goal, f"there are fewer seals in {end} than in {last_census + 1}")
