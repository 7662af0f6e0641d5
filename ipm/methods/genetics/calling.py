"""From genotypes to the kin pairs that the close-kin methods take."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from ipm.core.errors import InputError, suggest
from ipm.core.progress import Progress
from ipm.files.arguments import public
from ipm.files.config import Seed, chosen_options, defaults_of, toml_text
from ipm.files.loose_tables import (
    SETTINGS_FILE,
    NearbySettings,
    TableLike,
    as_file,
    read_loose_table,
)
from ipm.methods.genetics import thresholds
from ipm.methods.genetics.charts import PAGE
from ipm.methods.genetics.genotypes import Genotypes, read_genotypes
from ipm.methods.genetics.likelihood import (
    FULL_SIBLING,
    HALF_SIBLING,
    PARENT_OFFSPRING,
    RELATIONSHIPS,
    SAME,
    THIRD_ORDER,
    UNRELATED,
    ErrorModel,
)
from ipm.methods.genetics.panel import FREQUENCIES, Panel, Simulated
from ipm.methods.genetics.plausibility import doubts, plausibility, require_plausible
from ipm.methods.kin_folder import KIN_TABLES
from ipm.methods.method_results import Results, with_reading_log
from ipm.study.kin.samples import PARENT, SECOND_ORDER, linked_groups

_NAMES = list(RELATIONSHIPS)
_FALSE_SIBLINGS = 0.1  # unrelated pairs to expect among all that are called second-order
_LEAST_SIBLINGS_CALLED = 0.2
_MOST_CANDIDATES = 1_000_000
_BINS = 80
# Pairs are simulated under each relationship: as many as make so many genotypes, within limits.
_SIMULATED_GENOTYPES = 8e6
_SIMULATED_PAIRS = (1000, 20_000)
_USUAL_PAIRS = 300  # of those, whose typed loci give the usual threshold for parents


class _Options(ErrorModel):
    false_negative: float = Field(0.05, gt=0, lt=1)
    least_typed: float = Field(0.5, gt=0, le=1)
    ratios: list[str] = ["parent-offspring/half-sibling", "half-sibling/unrelated"]
    ignore: list[str] = []
    id_column: str | None = None
    hardy_weinberg: bool = True
    seed: Seed = 1

    @field_validator("ratios")
    @classmethod
    def _check_ratios(cls, ratios: list[str]) -> list[str]:
        for ratio in ratios:
            parts = ratio.split("/")
            if len(parts) != 2 or parts[0] == parts[1]:
                raise ValueError(
                    f'"{ratio}" is not two relationships. Write half-sibling/unrelated.'
                )
            for name in parts:
                if name not in _NAMES:
                    raise ValueError(f'"{name}" is not a relationship. {suggest(name, _NAMES)}')
        return list(dict.fromkeys(ratios))

    @property
    def compared(self) -> dict[str, list[int]]:
        return {ratio: [_NAMES.index(name) for name in ratio.split("/")] for ratio in self.ratios}


_DEFAULT = defaults_of(_Options)


@dataclass
class _Scan:
    """The pairs that may be close kin, and the spread of all pairs' ratios."""

    seals: np.ndarray
    ratios: np.ndarray
    spread: pd.DataFrame


@public
@with_reading_log
def find_kin(
    genotypes: TableLike,
    *,
    samples: TableLike | None = None,
    frequencies: TableLike | None = None,
    error_model: str = _DEFAULT.error_model,
    error_rate: float | None = None,
    miscall: float = _DEFAULT.miscall,
    miscall_decay: float = _DEFAULT.miscall_decay,
    dropout: float = _DEFAULT.dropout,
    dropout_slope: float = _DEFAULT.dropout_slope,
    false_negative: float = _DEFAULT.false_negative,
    least_typed: float = _DEFAULT.least_typed,
    ratios: Sequence[str] = _DEFAULT.ratios,
    ignore: Sequence[str] = _DEFAULT.ignore,
    id_column: str | None = None,
    hardy_weinberg: bool = True,
    seed: int = _DEFAULT.seed,
    progress: Progress | bool = False,
) -> Results:
    """Score all pairs of seals, and call duplicates, parents and half-siblings.

    Parameters
    ----------
    genotypes
        A DataFrame, a table, or a Genepop, GenAlEx, PLINK .raw or VCF file.
    samples
        A table of the seals' id, sex, year and age. The results then hold those that were compared.
    frequencies
        A table of locus, allele and frequency. By default they are counted.
    error_model
        "genotype" or "microsatellite".
    error_rate
        The share of genotypes that are misread, which "genotype" needs.
    miscall
        The chance that an allele of a microsatellite is miscalled.
    miscall_decay
        How much less likely a miscall is for each further step in length.
    dropout
        The chance that an allele drops out.
    dropout_slope
        How fast that chance rises with the allele's length.
    false_negative
        The share of true parents that may be missed.
    least_typed
        The share of the loci at which a seal must be typed.
    ratios
        Likelihood ratios to report, such as "half-sibling/unrelated".
    ignore
        The columns that are not loci.
    id_column
        The column of the seals' labels.
    hardy_weinberg
        Whether to refuse loci that are, as a whole, far from those proportions.
    seed
        Of the random numbers. The same seed gives the same result.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`, with the table "kin_pairs".

    Examples
    --------
    >>> genotypes = pd.read_csv("ckmr-study/genotypes.csv").iloc[:60, :100]
    >>> list(ipm.find_kin(genotypes, error_rate=0.01).tables["kin_pairs"])[:3]
    ['first', 'second', 'kind']
    """
    chosen = chosen_options(_Options, locals())
    with (
        as_file(genotypes, "genotypes")
        if isinstance(genotypes, pd.DataFrame)
        else nullcontext(Path(genotypes)) as path
    ):
        read = read_genotypes(path, chosen.ignore, chosen.id_column)
    checked = plausibility(read)
    if chosen.hardy_weinberg:
        require_plausible(checked, read.source)
    described = (
        None if samples is None else read_loose_table(samples, "samples", KIN_TABLES["genotyped"])
    )
    given = (
        None if frequencies is None else read_loose_table(frequencies, "frequencies", FREQUENCIES)
    )
    panel = Panel(read, chosen, given)
    rng = np.random.default_rng(chosen.seed)
    typed = panel.typed.mean(axis=1)
    aside = {
        seal: f"only {typed[seal]:.0%} of its loci were read"
        for seal in np.flatnonzero(typed < chosen.least_typed).tolist()
    }
    seals = np.flatnonzero(typed >= chosen.least_typed)
    if len(seals) < 2:
        raise InputError(
            f"{read.source}: fewer than two seals have {chosen.least_typed:.0%} of their loci. "
            "Lower --least-typed."
        )
    n_loci = len(panel.ratios)
    comparisons = len(seals) * (len(seals) - 1) // 2
    n_simulated = int(np.clip(_SIMULATED_GENOTYPES / n_loci, *_SIMULATED_PAIRS))
    masks = panel.random_masks(seals, n_simulated, rng)
    simulated = panel.simulate(masks, rng)
    sibling_cut = thresholds.sibling_threshold(simulated, _FALSE_SIBLINGS / comparisons)
    scan = _scan(panel, seals, simulated, sibling_cut, chosen)
    is_same = (scan.ratios.argmax(axis=0) == SAME) & (
        scan.ratios[SAME] > np.log(comparisons / _FALSE_SIBLINGS)
    )
    aside |= _duplicates(scan.seals[:, is_same], typed, read.ids)
    kept = ~np.isin(scan.seals, list(aside)).any(axis=0)
    one, other = scan.seals[:, kept]
    scores = scan.ratios[:, kept]

    both_typed = panel.typed[one] & panel.typed[other]
    parent_cuts = thresholds.parent_thresholds(simulated, both_typed, chosen.false_negative)[0]
    usual_cuts, unrelated_rates = thresholds.parent_thresholds(
        simulated, masks[:_USUAL_PAIRS], chosen.false_negative
    )
    as_siblings = [
        _kinds(drawn, np.median(usual_cuts), sibling_cut) == SECOND_ORDER
        for drawn in simulated.as_typed
    ]
    siblings_called = round(float(as_siblings[HALF_SIBLING].mean()), 3)
    if siblings_called < _LEAST_SIBLINGS_CALLED:
        siblings_called = 0.0
        sibling_cut = np.inf
    kinds = _kinds(scores, parent_cuts, sibling_cut)
    close = pd.DataFrame({"first": read.ids[one], "second": read.ids[other], "kind": kinds})
    close = close.assign(
        mtdna=_mtdna(read, one, other), plod=scores[HALF_SIBLING], loci=both_typed.sum(axis=1)
    )
    close = close.assign(
        likeliest=np.array(_NAMES)[scores.argmax(axis=0)], parent_threshold=parent_cuts
    )
    close = close.assign(
        **{name: scores[top] - scores[bottom] for name, (top, bottom) in chosen.compared.items()}
    )
    close = close[(kinds != "") | (scores.max(axis=0) > np.log(comparisons))]
    pairs = close.loc[close["kind"] != "", [column.name for column in KIN_TABLES["kin_pairs"]]]

    n_compared = len(read.ids) - len(aside)
    n_parents = int((kinds == PARENT).sum())
    false_parents = n_compared * (n_compared - 1) / 2 * unrelated_rates.mean()
    findings = [
        f"{n_compared:,} seals were compared at {n_loci:,} loci. {len(aside)} more were set "
        "aside, as duplicates or poorly read.",
        f"{n_parents} pairs are called parent and offspring, at a threshold that misses "
        f"{100 * chosen.false_negative:g}% of true pairs. {false_parents:,.2f} of them are "
        "expected to be unrelated.",
    ]
    if siblings_called:
        findings.append(
            f"{len(pairs) - n_parents} pairs are called second-order: that is their likeliest "
            f"relationship, and their PLOD is at least {sibling_cut:.3g}. The rule takes in "
            f"{siblings_called:.0%} of half-siblings and {as_siblings[THIRD_ORDER].mean():.1%} of "
            "third-order kin."
        )
    warnings = list(_weaknesses(simulated, chosen, false_parents, n_parents, siblings_called))
    warnings += doubts(checked, read)
    if constant := len(read.loci) - n_loci:
        warnings.append(f"{constant} loci have fewer than two alleles, and were skipped.")
    tables = {
        "kin_pairs": pairs.reset_index(drop=True),
        "close_pairs": close.reset_index(drop=True),
        "error_rates": _error_table(simulated, chosen, comparisons),
        "set_aside": pd.DataFrame(
            [(read.ids[seal], why) for seal, why in sorted(aside.items())], columns=["id", "reason"]
        ),
        "allele_frequencies": panel.frequencies,
        "ratio_spread": scan.spread,
        "loci": read.account.join(checked.loci),
        "seals_read": pd.DataFrame({"id": read.ids}).join(checked.seals),
    }
    if described is not None:
        tables["genotyped"] = _compared(described, read, set(aside), warnings)
    around = NearbySettings.of(genotypes)
    called = {"parents_called": 1 - chosen.false_negative, "half_siblings_called": siblings_called}
    stated = {
        "simulated": around.labels["simulated"],
        "kin": dict(around.stated.get("kin", {})) | called,
    }
    stated["model"] = {"census_month": around.census_month}
    plod_mean = simulated.as_typed[HALF_SIBLING, HALF_SIBLING].mean()
    text = (
        f"# Half-siblings have a mean PLOD of {plod_mean:.4g} at these loci.\n{toml_text(stated)}"
    )
    return Results(
        "kin",
        findings,
        tables,
        chosen,
        warnings,
        files={SETTINGS_FILE: text.encode()},
        layout=PAGE,
        **around.labels,
    )


def _kinds(
    ratios: np.ndarray, parent_cut: np.ndarray | np.floating, sibling_cut: float
) -> np.ndarray:
    against_siblings = ratios[PARENT_OFFSPRING] - ratios[HALF_SIBLING]
    is_parent = (against_siblings >= parent_cut - 1e-4) & (ratios[PARENT_OFFSPRING] > 0)
    is_sibling = (ratios.argmax(axis=0) == HALF_SIBLING) & (ratios[HALF_SIBLING] >= sibling_cut)
    return np.select([is_parent, is_sibling], [PARENT, SECOND_ORDER], "")


def _scan(
    panel: Panel, seals: np.ndarray, simulated: Simulated, sibling_cut: float, options: _Options
) -> _Scan:
    spreads = {}
    for name, (top, bottom) in options.compared.items():
        shown = sorted({UNRELATED, top, bottom})
        drawn = simulated.as_typed[shown, top] - simulated.as_typed[shown, bottom]
        low, high = np.quantile(drawn, 0.0005), np.quantile(drawn, 0.9995)
        edges = np.linspace(low, high + 0.15 * (high - low) + 1e-6, _BINS + 1)
        table = pd.DataFrame({"ratio": name, "from": edges[:-1], "to": edges[1:], "pairs": 0})
        for kind, values in zip(shown, drawn, strict=True):
            table[_NAMES[kind]] = _binned(values, edges) / len(values)
        spreads[name] = (edges, table)
    found = []
    for one, other, ratios in panel.score(seals):
        for name, (top, bottom) in options.compared.items():
            spreads[name][1]["pairs"] += _binned(ratios[top] - ratios[bottom], spreads[name][0])
        close = (ratios[PARENT_OFFSPRING] > 0) | (
            ratios[[HALF_SIBLING, FULL_SIBLING, SAME]] >= sibling_cut
        ).any(axis=0)
        found.append((np.array([one[close], other[close]]), ratios[:, close]))
        if sum(part.shape[1] for part, _ in found) > _MOST_CANDIDATES:
            raise InputError(
                f"genotypes: over {_MOST_CANDIDATES:,} pairs look like close kin, so the markers "
                "are too weak for this many seals. Add loci."
            )
    pairs, ratios = (np.hstack(parts) for parts in zip(*found, strict=True))
    return _Scan(
        pairs, ratios, pd.concat([table for _, table in spreads.values()], ignore_index=True)
    )


def _binned(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.histogram(
        np.clip(values.astype(float), edges[0], edges[-1]), _BINS, (edges[0], edges[-1])
    )[0]


def _duplicates(links: np.ndarray, typed: np.ndarray, ids: np.ndarray) -> dict[int, str]:
    """Each animal keeps its best-read sample."""
    best = pd.Series(typed).groupby(linked_groups(links[0], links[1], len(ids))).transform("idxmax")
    return {
        seal: f"the same animal as {ids[int(kept)]}"
        for seal, kept in enumerate(best)
        if seal != kept
    }


def _mtdna(read: Genotypes, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    first, second = read.haplotypes[one], read.haplotypes[other]
    return np.select([(first == "") | (second == ""), first == second], ["", "shared"], "different")


def _error_table(simulated: Simulated, options: _Options, comparisons: int) -> pd.DataFrame:
    rows = []
    for name, (top, bottom) in options.compared.items():
        threshold, rates = thresholds.error_rates(simulated, top, bottom, options.false_negative)
        rows.append([name, threshold, *rates, comparisons * rates[0]])
    return pd.DataFrame(rows, columns=["ratio", "threshold", *_NAMES, "unrelated_pairs_expected"])


def _weaknesses(
    simulated: Simulated,
    options: _Options,
    false_parents: float,
    n_parents: int,
    siblings_called: float,
) -> list[str]:
    warnings = []
    if false_parents > max(0.5, 0.05 * n_parents):
        warnings.append(
            f"The markers are too weak for this many comparisons: {false_parents:,.1f} unrelated "
            "pairs are expected to pass as parent and offspring, which makes abundance too low. "
            "Add loci, or raise --false-negative."
        )
    rates = thresholds.error_rates(
        simulated, PARENT_OFFSPRING, HALF_SIBLING, options.false_negative
    )[1]
    if rates[HALF_SIBLING] > 0.01:
        warnings.append(
            f"{rates[HALF_SIBLING]:.1%} of half-siblings pass as parent and offspring, and they "
            "are the commoner kin. Add loci, or raise --false-negative."
        )
    if not siblings_called:
        warnings.append(
            "The markers are too weak to tell half-siblings from unrelated seals, so "
            "none is called."
        )
    return warnings


def _compared(
    samples: pd.DataFrame, read: Genotypes, aside: set[int], warnings: list[str]
) -> pd.DataFrame:
    """A seal that was never compared must not count as if it had no kin."""
    ids = np.delete(read.ids, list(aside))
    source = samples.attrs["source"]
    if absent := sorted(set(ids) - set(samples["id"])):
        raise InputError(
            *(
                f'{source}, column "id": "{name}" of {read.source} has no row. Add it, with '
                "what is known."
                for name in absent
            )
        )
    if untyped := len(set(samples["id"]) - set(read.ids)):
        warnings.append(
            f"{source}: {untyped} seals have no genotype, and are not in genotyped.csv."
        )
    kept = [c.name for c in KIN_TABLES["genotyped"] if c.required or samples[c.name].notna().any()]
    return samples.loc[samples["id"].isin(ids), kept].reset_index(drop=True)
