"""One year of the population in whole animals, for simulations and forecasts."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ipm.core.life_cycle import LifeCycle
from ipm.model.binomial import binomial_quantile
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import Values, age_one_year, shares, total

# NumPy's hypergeometric draws take up to a billion animals.
_MOST_ANIMALS = 10**9 - 1
# Wide priors, and centuries without density dependence, would outgrow exact whole numbers.
_MOST_IN_CLASS = 1e13


@dataclass(frozen=True)
class RandomNumbers:
    """Random numbers by year and purpose, so that runs with one seed share them."""

    seed: int
    year: int

    def stream(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.year, *purpose.encode()])

    def binomial(self, purpose: str, trials: np.ndarray, chance: np.ndarray | float) -> np.ndarray:
        uniform = self.stream(purpose).random(trials.shape[::-1]).T
        return binomial_quantile(uniform, trials, np.asarray(chance))


@dataclass(frozen=True)
class Conditions:
    """What a year brings. The defaults are the fitted model's."""

    ice: np.ndarray | float
    quotas: np.ndarray  # by draw and country; for a free hunt, its take or else infinity
    kill_times: np.ndarray
    hunt_open: np.ndarray
    full_take: bool = False
    # For each hunt, the share of its country's quota that may be gone when it closes.
    quota_released: np.ndarray | None = None
    selectivity_factor: np.ndarray | None = None  # by hunt and class
    extra_bycatch: float = 0.0
    bycatch_factor: float = 1.0
    hidden_kills: float = 0.0  # for each seal landed, beyond the struck and lost
    survival_factor: np.ndarray | float = 1.0
    birth_rate_factor: float = 1.0
    bags: np.ndarray | None = None  # by hunt, those already reported, and NaN for the others
    # By hunt, for a past year's known catches: the sd of their log, and the share landed.
    bag_sds: np.ndarray | None = None
    landed_shares: np.ndarray | None = None

    def known_bag(self, hunt: int) -> float | None:
        return None if self.bags is None or np.isnan(self.bags[hunt]) else float(self.bags[hunt])

    def lands_all(self, index: StudyIndex, hunt: int) -> bool:
        """Whether the hunt's bag is set beforehand, and does not follow from its effort."""
        if self.known_bag(hunt) is not None or index.is_known[hunt]:
            return True
        if index.hunts[hunt].quota:
            return self.full_take
        return bool(np.isfinite(self.quotas[:, index.countries[hunt]]).all())


@dataclass(frozen=True)
class Year:
    landed: np.ndarray  # by hunt, draw and class
    killed: np.ndarray  # the landed, and the struck and lost
    survivors: np.ndarray
    birth_rate: np.ndarray
    next_census: np.ndarray
    bycatch: np.ndarray | None = None  # expected, where the study has bycatch totals


def project_one_year(
    dynamics: Dynamics, seals: np.ndarray, conditions: Conditions, randoms: RandomNumbers
) -> Year:
    seals = np.asfortranarray(seals)
    landed, killed = _hunt(dynamics, seals, conditions, randoms)
    alive = seals - killed.sum(axis=0)
    survival = dynamics.crowded_survival(total(seals))
    bycatch = None
    if "bycatch" in dynamics.index.parts:
        mortality_factor = 1 + (conditions.bycatch_factor - 1) * dynamics.bycaught_share
        survival = survival**mortality_factor
        share = conditions.bycatch_factor * dynamics.bycaught_share / mortality_factor
        bycatch = total(alive * (1 - survival) * share) + conditions.extra_bycatch
    survival = survival * conditions.survival_factor * dynamics.spared
    survivors = alive - randoms.binomial("deaths", alive, 1 - survival)
    if conditions.extra_bycatch:
        risk = dynamics.values["selectivity"][:, -1] * (1 - dynamics.survival)
        caught = conditions.extra_bycatch * shares(risk * seals)
        # Some of the caught would have died anyway, as with the hunted.
        survivors -= randoms.binomial("bycatch", survivors, caught / np.maximum(alive, 1))
    birth_rate = dynamics.birth_rate(randoms.year + 1, total(seals))
    birth_rate = np.minimum(birth_rate * conditions.birth_rate_factor, 1)
    census = age_one_year(survivors, dynamics.life)
    pups = randoms.binomial(
        "births", _mature_females(census, dynamics.next_life, randoms), birth_rate
    )
    census[:, 0] = randoms.binomial("sexes", pups, 0.5)
    census[:, dynamics.life.n_ages] = pups - census[:, 0]
    return Year(landed, killed, survivors, birth_rate, np.minimum(census, _MOST_IN_CLASS), bycatch)


def _mature_females(census: np.ndarray, life: LifeCycle, randoms: RandomNumbers) -> np.ndarray:
    females = census[:, : life.n_ages]
    if life.maturity.ndim > 1:
        return total(randoms.binomial("maturity", females, life.maturity))
    is_partly = life.maturity % 1 > 0
    mature = females @ np.floor(life.maturity)
    if is_partly.any():
        mature += total(
            randoms.binomial("maturity", females[:, is_partly], life.maturity[is_partly])
        )
    return mature


def past_conditions(index: StudyIndex, t: int, draws: int) -> Conditions:
    quota, kill_times, hunt_open = (
        index.counts[name].to_numpy()[t] for name in ("quota", "kill_time", "hunt_open")
    )
    conditions = Conditions(
        index.ice[t],
        np.tile(np.where(index.is_free, np.inf, np.nan_to_num(quota)), (draws, 1)),
        kill_times,
        hunt_open,
    )
    if not index.is_known.any():
        return conditions
    catch, cv, lost = (
        index.counts[name].to_numpy()[t] for name in ("catch", "catch_cv", "catch_lost")
    )
    return replace(
        conditions,
        bags=np.where(index.is_known, catch, np.nan),
        bag_sds=np.sqrt(np.log1p(cv**2)),
        landed_shares=np.where(index.is_known, 1 - lost, index.landed_shares),
    )


def run_history(dynamics: Dynamics, seed: int) -> Values:
    """The study's years under its ice and quotas, as the states that a fit holds."""
    index = dynamics.index
    first, birth_rate = dynamics.first_census()
    first = np.minimum(first, _MOST_IN_CLASS)
    seals = [np.round(first)]
    survivors = []
    birth_rates = [birth_rate]
    killed = np.zeros((len(dynamics), len(index.seasons[0]), index.life.n_classes))
    caught = []
    catch = np.zeros((len(dynamics), len(index.catches[0])))
    for t, year in enumerate(index.years[:-1]):
        conditions = past_conditions(index, t, len(dynamics))
        lived = project_one_year(
            dynamics.in_year(t), seals[-1], conditions, RandomNumbers(seed, int(year))
        )
        seasons = index.seasons[0] == t
        catches = index.catches[0] == t
        killed[:, seasons] = np.swapaxes(lived.killed[index.seasons[1][seasons]], 0, 1)
        catch[:, catches] = total(lived.landed[index.catches[1][catches]]).T
        caught.append(lived.killed[index.is_known].sum(axis=0))
        seals.append(lived.next_census)
        survivors.append(lived.survivors)
        birth_rates.append(lived.birth_rate)
    states = {
        "seals": np.stack(seals, axis=1),
        "survivors": np.stack(survivors, axis=1),
        "birth_rate": np.stack(birth_rates, axis=1),
        "killed": killed,
    }
    if catch.size:
        states |= {"caught": np.stack(caught, axis=1), "catch": catch}
    return states


def _hunt(
    dynamics: Dynamics, seals: np.ndarray, conditions: Conditions, randoms: RandomNumbers
) -> tuple[np.ndarray, np.ndarray]:
    """The landed and the killed, by hunt, draw and class."""
    index = dynamics.index
    landed, killed = np.zeros((2, len(index.hunts), *seals.shape[::-1])).swapaxes(2, 3)
    landed_shares = (
        index.landed_shares if conditions.landed_shares is None else conditions.landed_shares
    )
    for wave in np.unique(index.waves[conditions.hunt_open]):
        hunts = np.flatnonzero((index.waves == wave) & conditions.hunt_open).tolist()
        exposed = seals - killed.sum(axis=0)
        plans = [_plan(dynamics, hunt, exposed, landed, conditions, randoms) for hunt in hunts]
        deaths = [take / landed_shares[h] for h, (_, take) in zip(hunts, plans, strict=True)]
        feasible = np.minimum(1, exposed / np.maximum(sum(deaths), 1e-12))
        alive = exposed.copy(order="K")
        unclaimed = exposed
        for hunt, (allowed, take), dead in zip(hunts, plans, deaths, strict=True):
            if conditions.lands_all(index, hunt):
                drawn = np.minimum(_split(randoms, hunt, allowed, take), alive)
            else:
                chance = take * feasible / np.maximum(unclaimed, 1e-12)
                drawn = randoms.binomial(f"hunt {hunt}", alive, chance)
            landed[hunt] = _within_quota(randoms, hunt, drawn, allowed)
            killed[hunt] = landed[hunt]
            alive -= drawn
            lost_each = 1 / landed_shares[hunt] - 1 + conditions.hidden_kills
            if lost_each > 0:
                lost = randoms.binomial(
                    f"lost {hunt}", alive, landed[hunt] * lost_each / np.maximum(alive, 1)
                )
                killed[hunt] += lost
                alive -= lost
            unclaimed = unclaimed - dead * feasible
    return landed, killed


def _plan(
    dynamics: Dynamics,
    hunt: int,
    exposed: np.ndarray,
    landed: np.ndarray,
    conditions: Conditions,
    randoms: RandomNumbers,
) -> tuple[np.ndarray, np.ndarray]:
    """What is left of a hunt's quota, and the seals that it expects to land by class."""
    index = dynamics.index
    country = index.countries[hunt]
    released = 1.0 if conditions.quota_released is None else conditions.quota_released[hunt]
    taken = sum(total(landed[h]) for h in np.flatnonzero(index.countries[:hunt] == country))
    quota = np.minimum(conditions.quotas[:, country], 1e300)  # a closed season releases none of it
    allowed = np.maximum(np.floor(quota * released + 1e-9) - taken, 0)
    exposure, risk = dynamics.hunt_weights(hunt, conditions.ice, conditions.kill_times[hunt])
    if conditions.selectivity_factor is not None:
        factor = conditions.selectivity_factor[hunt]
        exposure = exposure * factor
        risk = risk * factor
    bag = allowed
    if (known := conditions.known_bag(hunt)) is not None:
        bag = np.full(len(exposed), known)
        if conditions.bag_sds is not None:
            noise = randoms.stream(f"catch {hunt}").normal(size=len(exposed))
            bag = np.round(known * np.exp(conditions.bag_sds[hunt] * noise))
        allowed = bag
    elif not conditions.lands_all(index, hunt):
        noise = randoms.stream(f"effort {hunt}").normal(size=len(exposed))
        bag = dynamics.expected_bag(hunt, allowed, exposure, exposed, noise)
    # Once its own classes are gone, a hunt does not turn to the others.
    return allowed, bag[:, None] * shares(risk * exposed * np.floor(index.reach[hunt]))


def _split(randoms: RandomNumbers, hunt: int, bag: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A multinomial draw of `bag` animals. The classes are halved again and again, since a few wide
    binomial draws take far less time than one for each class."""
    drawn = np.zeros(weights.shape[::-1])  # by class and draw; a span's animals stand at its first
    if not bag.any():
        return drawn.T
    uniform = randoms.stream(f"hunt {hunt}").random(drawn.shape)
    before = np.zeros((len(drawn) + 1, len(bag)))
    for at, weight in enumerate(weights.T):
        np.add(before[at], weight, out=before[at + 1])
    drawn[0] = np.where(before[-1] > 0, bag, 0)
    for first, middle, end in _halvings(len(drawn)):
        start = before[first]
        animals = drawn[first]
        chance = (before[middle] - start) / np.maximum(before[end] - start, 1e-300)
        first_half = binomial_quantile(uniform[middle].T, animals.T, chance.T).T
        drawn[first] = first_half
        drawn[middle] = animals - first_half
    return drawn.T


@cache
def _halvings(classes: int) -> list[np.ndarray]:
    """For each round: where its spans of classes begin, are halved, and end."""
    rounds = []
    spans = [(0, classes)]
    while cuts := [(first, (first + end) // 2, end) for first, end in spans if end - first > 1]:
        rounds.append(np.array(cuts).T)
        spans = [span for first, middle, end in cuts for span in ((first, middle), (middle, end))]
    return rounds


def _within_quota(
    randoms: RandomNumbers, hunt: int, drawn: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Spare the animals past the quota, picked at random among the hunted."""
    excess = total(drawn) - allowed
    over = np.flatnonzero(excess > 0)
    if not len(over):
        return drawn
    rng = randoms.stream(f"excess {hunt}")
    hunted = np.minimum(drawn[over].T, _MOST_ANIMALS // drawn.shape[1]).astype(np.int64)
    others = hunted.sum(axis=0)
    to_spare = np.minimum(excess[over], others).astype(np.int64)
    kept = drawn.copy(order="K")
    for group in range(len(hunted)):
        others -= hunted[group]
        spared = rng.hypergeometric(hunted[group], others, to_spare)
        kept[over, group] -= spared
        to_spare -= spared
    return kept
