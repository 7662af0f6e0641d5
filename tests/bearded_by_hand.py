"""The bearded seal model written out a second time, pair by pair and year by year.

It shares no code with ipm. `published` turns on the nine departures of Conn's (2023) own program.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

AGES = np.arange(40)
FIRST, LAST = 1959, 2020
FECUNDITY = np.array([0, 0, 0, 0.003, 0.032, 0.186, 0.509, 0.762, 0.882, *[0.938] * 31])
MATURITY = np.array([0, 0, 0, 0, 0, 0.5, 0.66, *[1] * 33])
PRIOR = stats.norm(np.log([0.055, 2.8, 0.076]), [0.20302955, 0.20592388, 0.20616176])
KEYS = ["female", "b_i", "d_i", "b_j"]


def at_age(table, age):
    return np.where((age >= 0) & (age < 40), table[np.clip(age, 0, 39)], 0)


class ByHand:
    def __init__(self, study, published, tabulated_survival):
        self.published, self.tabulated = published, tabulated_survival
        seals, listed = study.tables["genotyped"], study.tables["kin_pairs"]
        d = seals["model_year"].fillna(seals["year"] - (seals["month"] < 5)).to_numpy(int)
        b = d - seals["age"].to_numpy(int) + published * (seals["id"] == "EB19PH024").to_numpy()
        female = (seals["sex"] == "f").to_numpy()

        def describe(one, other):
            i, j = np.where(b[one] <= b[other], [one, other], [other, one])
            columns = [female[i], b[i], d[i], b[j], d[j], female[np.minimum(one, other)]]
            return pd.DataFrame(dict(zip([*KEYS, "d_j", "first_is_female"], columns, strict=True)))

        every = describe(*np.triu_indices(len(seals), 1)).query("b_j - b_i < 40")
        position = pd.Index(seals["id"]).get_indexer
        self.found = describe(position(listed["first"]), position(listed["second"]))
        self.found[["kind", "mtdna", "plod"]] = listed[["kind", "mtdna", "plod"]].to_numpy()
        parents = every.query("b_j > b_i and d_i >= b_j - 1 + female")
        if published:
            every = every.query("b_i < 2020").assign(female=lambda x: x["first_is_female"])
        else:
            parents = parents.query("not (female and d_i == b_j and d_j == b_j)")
        self.parents, self.second = (
            x.groupby(KEYS).size().reset_index(name="n") for x in (parents, every)
        )

    def numbers(self, recruits, eta, growth):
        age = np.arange(41)
        alive = np.exp(-((eta[0] * age) ** eta[1]) - (eta[0] * age) ** (1 / eta[1]) - eta[2] * age)
        yearly = alive[1:] / alive[:-1]
        births = 0.5 * (self.tabulated if self.published else yearly) * FECUNDITY
        seals = np.empty((LAST - FIRST + 1, 40))
        seals[0] = (
            recruits * alive[:40] / growth ** (AGES * (AGES + 1) / 2 if self.published else AGES)
        )
        for t in range(1, len(seals)):
            seals[t, 0], seals[t, 1:] = seals[t - 1] @ births, (seals[t - 1] * yearly)[:-1]
        return seals, alive[:40]

    def chances(self, cells, seals, alive, share):
        """Mother, father, maternal, paternal, and grandparent with mtDNA shared and not."""
        female = cells["female"].to_numpy(bool)
        b_i, d_i, b_j = (cells[name].to_numpy(int) - FIRST for name in KEYS[1:])
        gap, half = b_j - b_i, seals / 2
        f_total, m_total = half @ FECUNDITY, half @ MATURITY
        when = b_i if self.published else b_j
        mother = at_age(FECUNDITY, gap) / f_total[when]
        father = at_age(MATURITY, gap - 1) / m_total[when - 1] / (share if self.published else 1)
        later = AGES + AGES[:, None]

        def siblings(output, totals, lead):
            twice = half @ (output / alive * at_age(alive * output, later)).T
            return twice[b_i - lead, gap] / (totals[b_i - lead] * totals[b_j - lead])

        t = np.minimum(b_i[:, None] + AGES[1:], LAST - FIRST)
        step, young = AGES[1:], b_j[:, None]
        u = half[young, np.clip(young - t, 0, 39)] * at_age(FECUNDITY, young - t) / f_total[young]
        v = (
            half[young - 1, np.clip(young - 1 - t, 0, 39)]
            * at_age(MATURITY, young - 1 - t)
            / m_total[young - 1]
        )
        reach = np.minimum(d_i + (~female & (not self.published)), b_j) - b_i
        bore = np.where(
            female[:, None], FECUNDITY[step] / f_total[t], MATURITY[step - 1] / m_total[t - 1]
        )
        bore = bore * (step <= reach[:, None])
        via_mother, via_father = (bore * u).sum(1), (bore * v).sum(1)
        male = (bore * (u + v) * (seals[t - 1, 0] / seals[t, 0] if self.published else 1)).sum(1)
        via_father *= (d_i - b_i >= 4) | (not self.published)
        maternal = siblings(FECUNDITY, f_total, 0) * (gap > 0)
        paternal = siblings(MATURITY, m_total, 1) / share
        return (
            mother,
            father,
            maternal,
            paternal,
            female * via_mother,
            np.where(female, via_father, male),
        )

    def kin_terms(self, seals, alive, share, threshold):
        """Of the parents and of the second-order pairs."""
        q = stats.norm.sf(threshold, 77.18926876, 13.293988)

        def by_trial(cells):
            mother, father, maternal, paternal, shared, other = self.chances(
                cells, seals, alive, share
            )
            return (
                np.where(cells["female"], mother, father),
                q * (maternal + shared),
                q * (paternal + other),
            )

        found, second = (
            self.found,
            (self.found["kind"] == "second-order") & (self.found["plod"] > threshold),
        )
        matches = [
            found["kind"] != "second-order",
            *(second & (found["mtdna"] == x) for x in ("shared", "different")),
        ]
        odds = [
            np.log(p[y] / (1 - p[y])).sum() for p, y in zip(by_trial(found), matches, strict=True)
        ]
        misses = self.second["n"] @ np.log1p(-np.array(by_trial(self.second)[1:])).sum(0)
        return self.parents["n"] @ np.log1p(-by_trial(self.parents)[0]) + odds[0], misses + sum(
            odds[1:]
        )

    def maximum(self, threshold, heterogeneous):
        """With no growth: abundance, the objective, and the share of males that breed."""

        def state(x):
            def growth(constant):
                totals = self.numbers(1, [*np.exp(x[1:3]), constant], 1)[0].sum(1)
                return np.log(totals[-1] / totals[0])

            eta = [*np.exp(x[1:3]), optimize.brentq(growth, 0.01, 0.2, xtol=1e-14)]
            return *self.numbers(np.exp(x[0]), eta, 1), x[3] if heterogeneous else 1, eta

        def loss(x):
            *population, eta = state(x)
            return -sum(self.kin_terms(*population, threshold)) - PRIOR.logpdf(np.log(eta)).sum()

        start = [10.8, -3.1, 1.05, 0.35][: 3 + heterogeneous]
        bounds = [(9, 12), (-3.5, -2.9), (0.8, 1.3), (0.1, 1)][: len(start)]
        best = optimize.minimize(
            loss, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-11, "eps": 1e-7}
        )
        seals, _, share, _ = state(best.x)
        return seals[0].sum(), -best.fun, share
