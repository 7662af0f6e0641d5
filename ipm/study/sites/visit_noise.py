"""How much a site's count varies from visit to visit, and what that does to a sum of sites.

It is pooled over the years. A year with one visit to each site could not show its own noise, and
would pass for the most exact.
"""

from dataclasses import dataclass

import numpy as np

from ipm.study.sites.filling import ratio


@dataclass(frozen=True)
class VisitNoise:
    """Squared CVs of one visit's count. Arrays are by visit."""

    # Common to the sites of one round, as from its weather. It is negative where seals that leave
    # one site are counted at another.
    shared: float
    own: float
    weights: np.ndarray  # the seals that each visit stands for in the sum of the sites' means
    rounds: np.ndarray

    @classmethod
    def of(cls, seals: np.ndarray, cells: np.ndarray, rounds: np.ndarray) -> "VisitNoise":
        """`cells` numbers each visit's site and year, and `rounds` its day."""
        visits = np.bincount(cells)[cells]
        mean = np.bincount(cells, seals)[cells] / visits
        weights = mean / visits
        is_repeated = visits > 1
        errors = (seals - mean) * np.sqrt(ratio(visits, visits - 1)) / visits
        squares, products = _sums(errors, rounds)
        weight_squares, weight_products = _sums(weights * is_repeated, rounds)
        whole = float(ratio(squares, weight_squares))
        shared = min(float(ratio(products, weight_products)), whole)
        return cls(shared, whole - shared, weights, rounds)

    def own_variance(self, groups: np.ndarray, size: int) -> np.ndarray:
        """Of each group's sum of means, without what the sites of a round share."""
        return self.own * np.bincount(groups, self.weights**2, size)

    def variance(
        self, groups: np.ndarray, size: int, factors: np.ndarray | float = 1
    ) -> np.ndarray:
        """Of each group's sum of means, when each visit is multiplied by its factor."""
        weights = self.weights * factors
        pairs, pair = np.unique(self.rounds * size + groups, return_inverse=True)
        by_round = np.bincount(pairs % size, np.bincount(pair, weights) ** 2, size)
        by_visit = np.bincount(groups, weights**2, size)
        return np.maximum(self.shared * by_round + self.own * by_visit, 0)


def _sums(values: np.ndarray, rounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of squares, and that of the products of two values of one round."""
    squares = np.sum(values**2)
    products = np.sum(np.bincount(rounds, values) ** 2) - squares
    # Rounding must not pass for a product, where no round has two visits.
    return squares, np.where(abs(products) > 1e-9 * squares, products, 0.0)
