"""Whether genotypes look like those of one population. Misread ones lose their kin pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ipm.core.errors import InputError
from ipm.core.wording import listed
from ipm.methods.genetics.genotypes import MISSING, Genotypes

# The shortfall of heterozygotes, F, that gets a warning, and that is refused.
_ODD = 0.05
_IMPLAUSIBLE = 0.25
_ERRORS = 4  # by which it must also differ from 0
_LEAST_SEALS = 10  # fewer may well be one family
_FALSE_ALARMS = 0.01  # the chance that a sound file has any locus, or any seal, flagged
_LEAST_DEPARTURE = 0.25  # of a flagged locus's or seal's heterozygotes, from those expected
_MOST_UNREAD = 0.5
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Plausibility:
    """Each table has the shares of heterozygotes, found and expected, and of unread calls."""

    loci: pd.DataFrame
    seals: pd.DataFrame
    shortfall: float  # of heterozygotes, as a share of those expected; negative for an excess
    is_clear: bool  # whether that is beyond chance


def plausibility(genotypes: Genotypes) -> Plausibility:
    typed = genotypes.typed
    is_mixed = typed & (genotypes.calls[..., 0] != genotypes.calls[..., 1])
    expected = np.array([_expected_share(calls) for calls in np.swapaxes(genotypes.calls, 0, 1)])
    chances = typed * expected
    excess = is_mixed.sum() - chances.sum()
    variance = (chances * (1 - chances)).sum()
    return Plausibility(
        _table(is_mixed, chances, typed, axis=0),
        _table(is_mixed, chances, typed, axis=1),
        float(-excess / max(chances.sum(), 1e-9)),
        len(genotypes.ids) >= _LEAST_SEALS and abs(excess) > _ERRORS * np.sqrt(variance),
    )


def _expected_share(calls: np.ndarray) -> float:
    """The chance that two of the alleles read, drawn without replacement, differ."""
    copies = np.bincount(calls[calls != MISSING]).astype(float)
    size = copies.sum()
    return 1 - (copies * (copies - 1)).sum() / (size * (size - 1)) if size else 0.0


def _table(is_mixed: np.ndarray, chances: np.ndarray, typed: np.ndarray, axis: int) -> pd.DataFrame:
    found, expected, read = (array.sum(axis=axis) for array in (is_mixed, chances, typed))
    share = expected / np.maximum(read, 1)
    # A binomial of the mean chance varies no less than the true sum does, so this is cautious.
    tail = np.minimum(stats.binom.cdf(found, read, share), stats.binom.sf(found - 1, read, share))
    is_far = abs(found - expected) > _LEAST_DEPARTURE * expected
    return pd.DataFrame(
        {
            "unread_share": 1 - typed.mean(axis=axis),
            "heterozygotes": found / np.where(read > 0, read, np.nan),
            "heterozygotes_expected": np.where(read > 0, share, np.nan),
            "flagged": is_far & (2 * tail < _FALSE_ALARMS / len(found)),
        }
    )


def require_plausible(found: Plausibility, source: str) -> None:
    if found.is_clear and abs(found.shortfall) > _IMPLAUSIBLE:
        raise InputError(
            f"{source}: {_in_words(found)} Kin pairs would be lost, and the stock would seem too "
            "large. Check that 1 is the heterozygote, that no missing call is written as a "
            "homozygote, and that the seals are of one population. If the file is right, add "
            "--no-hardy-weinberg."
        )


def _in_words(found: Plausibility) -> str:
    way = "fewer" if found.shortfall > 0 else "more"
    return (
        f"the loci have {abs(found.shortfall):.0%} {way} heterozygotes than Hardy-Weinberg "
        "proportions give."
    )


def doubts(found: Plausibility, genotypes: Genotypes) -> Iterator[str]:
    source = genotypes.source
    loci = np.array(genotypes.loci, object)
    if found.is_clear and abs(found.shortfall) > _ODD:
        yield (
            f"{source}: {_in_words(found)} If calls are misread, kin pairs are lost. Check how "
            "missing calls are written, and the error rate."
        )
    for names, text in [
        (
            loci[found.loci["flagged"]],
            "Loci far from Hardy-Weinberg proportions, as with null alleles or a repeated gene: "
            "{}. Leave them out with --ignore.",
        ),
        (
            loci[found.loci["unread_share"] > _MOST_UNREAD],
            "Loci that are unread in over half the seals: {}. Their other calls may be poor too.",
        ),
        (
            genotypes.ids[found.seals["flagged"]],
            "Seals with far more or fewer heterozygotes than the rest, as in a mixed or a degraded "
            "sample: {}. Check those samples.",
        ),
    ]:
        if len(names):
            shown = list(names[:_MOST_NAMED])
            if len(names) > _MOST_NAMED:
                shown.append(f"{len(names) - _MOST_NAMED:,} more")
            yield f"{source}. {text.format(listed(shown))}"
