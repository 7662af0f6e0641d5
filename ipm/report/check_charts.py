"""Figures of the model checks."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy.stats import rankdata

from ipm.checks.prior_influence import prior_and_posterior_draws
from ipm.core.statistics import reliable_k
from ipm.core.wording import capitalised, listed
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.quantities import headline_quantities
from ipm.model.streams.record import stream_model
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.labels import quantity_label
from ipm.study.streams import STREAMS, stream_of

_MOST_TRACED = 250  # draws of a chain
_CHARACTERS_ACROSS = 72  # of the panels' titles
_KOLMOGOROV_95 = 1.36  # over the root of the number of studies, the half-width of a 95% band


def predictive_charts(points: pd.DataFrame, kind: str) -> Iterator[Chart]:
    """`kind` is "posterior" or "prior"."""
    streams = points["stream"].map(lambda name: stream_of(name).name)
    figures = streams.map(lambda name: stream_model(name).figure or name)
    for name, table in points.groupby(figures, sort=False):
        own = list(streams[table.index].unique())
        title = listed([STREAMS[stream].label for stream in own])
        model = stream_model(own[0])
        columns = 2 if isinstance(model.measure, str) else 3
        series = table.groupby(["stream", "measure"], sort=False)
        height = 1.9 if len(series) > columns else 2.7
        gaps = (0.95 if columns == 2 else 0.6, 0.7)
        figure, grid = c.panels(len(series), columns, height, gaps=gaps)
        for at, (axes, ((stream, measure), rows)) in enumerate(zip(grid, series, strict=True)):
            is_share = rows["out_of"].notna().any()
            c.whiskers(axes, rows["year"], rows, c.BLUE, "replicated: median and 95% interval", "_")
            c.observed(axes, rows["year"], rows["observed"])
            if is_share:
                axes.set_ylim(-0.04, 1.04)
            elif kind == "prior" and stream_of(str(stream)).seen:
                axes.set_yscale("log")
                axes.yaxis.set_minor_locator(NullLocator())
                axes.yaxis.set_major_locator(LogLocator(numticks=4))
            width = _CHARACTERS_ACROSS // columns
            if is_share:
                unit = stream.removeprefix("samples_").removeprefix("birth_counts_")
                axes.set_title(c.plain(f"{unit}:\n{measure}", width, lines=1))
            else:
                axes.set_title(c.plain(stream, width, lines=2))
            share_label = "Share" if at % columns == 0 else ""
            c.label_axes(axes, share_label if is_share else model.axis)
            axes.set_xlabel("Year" if at >= len(series) - columns else "")
        c.legend(figure, grid[0])
        inside = table["observed"].between(table["lower"], table["upper"])
        caption = f"{kind.capitalize()} predictive check of {title}."
        alt = (
            f"{caption} {inside.sum()} of {len(inside)} observations lie within their 95% interval."
        )
        yield Chart(f"{kind}_predictive_{name}", figure, caption, alt, table)


def residual_chart(points: pd.DataFrame) -> Iterator[Chart]:
    table = points.loc[points["fitted"].astype(bool), ["stream", "measure", "year", "residual"]]
    if table.empty:
        return
    series = table.groupby(["stream", "measure"], sort=False)
    figure, (axes,) = c.panels(height=0.23 * len(series) + 1.1)
    size = table["residual"].abs()
    row = series.ngroup()
    for above, colour, marker, label in (
        (True, c.ORANGE, "^", "above"),
        (False, c.BLUE, "v", "below"),
    ):
        rows = (table["residual"] > 0) == above
        edges = np.where(size[rows] > 1.96, "black", "none").tolist()
        axes.scatter(
            table["year"][rows],
            row[rows],
            4 + 32 * size[rows],
            colour,
            marker=marker,
            edgecolors=edges,
        )
        axes.plot([], [], marker, color=colour, label=f"{label} the prediction")
    c.label_axes(axes, "")
    names = [f"{c.plain(str(stream), 30, 1)}: {measure}" for (stream, measure), _ in series]
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set_ylim(len(names) - 0.4, -0.6)
    c.legend(figure, axes)
    caption = (
        "Randomised quantile residuals by year. Area follows size, and an outline marks those "
        "past ±1.96. Long runs of one sign point to a fault."
    )
    alt = f"{(size > 1.96).sum()} of {len(size)} residuals pass 1.96 in size."
    yield Chart("residuals", figure, caption, alt, table)


def prior_chart(fit: Fit, comparison: pd.DataFrame) -> Iterator[Chart]:
    prior, posterior = prior_and_posterior_draws(fit, seed=1)
    shown = comparison[
        ~comparison["parameter"].str.startswith(("selectivity", "long_share", "sampling_rate"))
    ]
    figure, grid = c.panels(len(shown), 4, 1.4, gaps=(0.25, 0.75))
    tables = []
    for axes, name, shared in zip(grid, shown["parameter"], shown["overlap"], strict=True):
        spans = [np.quantile(prior[name], [0.2, 0.8]), np.quantile(posterior[name], [0.02, 0.98])]
        edges = np.linspace(np.min(spans), np.max(spans), 26)
        densities = {
            label: np.histogram(draws, edges)[0] / len(draws) / (edges[1] - edges[0])
            for label, draws in (("prior", prior[name]), ("posterior", posterior[name]))
        }
        axes.stairs(densities["posterior"], edges, fill=True, color=c.SKY, label="posterior")
        axes.stairs(densities["prior"], edges, color="black", label="prior")
        axes.set_title(
            f"{c.plain(quantity_label(name).removeprefix('the '), 28, 2)}\noverlap {shared:.0%}",
            fontsize=7.5,
        )
        axes.yaxis.set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(2))
        axes.tick_params(labelsize=7.5)
        axes.spines["left"].set_visible(False)
        tables.append(
            pd.DataFrame({"parameter": name, "from": edges[:-1], "to": edges[1:]} | densities)
        )
    c.legend(figure, grid[0])
    caption = (
        "Prior and posterior density of each main parameter, in its own unit. Tails are cut off."
    )
    alt = (
        f"The overlap of prior and posterior runs from {shown['overlap'].min():.0%} to "
        f"{shown['overlap'].max():.0%}."
    )
    yield Chart("prior_posterior", figure, caption, alt, pd.concat(tables))


def chain_chart(fit: Fit) -> Iterator[Chart]:
    worst = fit.estimates["ess_bulk"].fillna(np.inf).idxmin()
    main = headline_quantities(dynamics_of(fit).index, fit.estimates.index)[:2]
    names = list(dict.fromkeys([*main, "adult_survival", str(worst)]))
    chains = fit.posterior.sizes["chain"]
    bins = np.linspace(0, 1, 11)
    figure, grid = c.panels(2 * len(names), 2, 1.45, gaps=(0.75, 0.6))
    tables = []
    for trace, ranks, name in zip(grid[::2], grid[1::2], names, strict=True):
        draws = fit.draws(name).reshape(chains, -1)
        relative = (rankdata(draws).reshape(draws.shape) - 0.5) / draws.size
        step = 1 + draws.shape[1] // _MOST_TRACED
        for chain, colour in zip(range(chains), cycle(c.PALETTE)):
            share = np.histogram(relative[chain], bins)[0] / draws.shape[1]
            trace.plot(
                np.arange(0, draws.shape[1], step),
                draws[chain, ::step],
                color=colour,
                linewidth=0.4,
            )
            ranks.stairs(share, bins, color=colour, baseline=None, label=f"chain {chain + 1}")
            tables.append(
                pd.DataFrame(
                    {"quantity": name, "chain": chain + 1, "rank_from": bins[:-1], "share": share}
                )
            )
        trace.set_title(c.plain(capitalised(quantity_label(name)), 60, 1))
        ranks.axhline(1 / (len(bins) - 1), color=c.GREY, linestyle=":")
        ranks.set_ylim(bottom=0)
    grid[-2].set_xlabel("Draw")
    grid[-1].set_xlabel("Rank among all draws")
    c.legend(figure, grid[1], 8)
    caption = (
        "The chains, for main results and for the quantity that mixes most slowly (last). Traces "
        "(left) should overlap without drifting, and each chain's ranks (right) should be level."
    )
    yield Chart(
        "chains", figure, caption, f"Traces and ranks of {chains} chains.", pd.concat(tables)
    )


def pareto_chart(fit: Fit, points: pd.DataFrame) -> Iterator[Chart]:
    if points.empty:
        return
    streams = list(points["stream"].unique())
    limit = reliable_k(fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"])
    figure, (axes,) = c.panels(height=0.25 * len(streams) + 0.9)
    axes.plot(
        points["pareto_k"].clip(upper=2),
        points["stream"].map(streams.index),
        "o",
        color=c.BLUE,
        alpha=0.5,
    )
    axes.axvline(limit, color=c.RED, linestyle="--")
    axes.set_yticks(range(len(streams)), [c.plain(name, lines=1) for name in streams])
    axes.set(xlabel="Pareto k (shown up to 2)", ylim=(len(streams) - 0.4, -0.6))
    caption = "Pareto k of each year. Right of the line, importance sampling is unreliable."
    alt = (
        f"{(points['pareto_k'] > limit).sum()} of {len(points)} points pass the limit of "
        f"{limit:.2g}."
    )
    yield Chart("pareto_k", figure, caption, alt, points)


def rank_chart(ranks: pd.DataFrame) -> Iterator[Chart]:
    groups = ranks.groupby("quantity", sort=False)
    figure, grid = c.panels(len(groups), 3, 1.9, share_y=True)
    for axes, (quantity, rows) in zip(grid, groups, strict=True):
        reach = _KOLMOGOROV_95 / np.sqrt(len(rows))
        axes.fill_between(
            [0, 1], [-reach, 1 - reach], [reach, 1 + reach], color=c.SKY, alpha=0.3, linewidth=0
        )
        axes.ecdf(rows["rank"], color="black")
        axes.set(title=c.plain(str(quantity)), xlim=(0, 1), ylim=(0, 1))
    figure.supxlabel("Share of posterior draws under the truth", fontsize=10)
    figure.supylabel("Cumulative share of studies", fontsize=10)
    caption = "Ranks of the true values. A calibrated fit stays within the band 19 times in 20."
    yield Chart("ranks", figure, caption, "The distribution of ranks against the uniform.", ranks)


def gap_chart(by_gap: pd.DataFrame) -> Iterator[Chart]:
    kinds = by_gap.groupby("kind", sort=False)
    figure, grid = c.panels(len(kinds), 2, 2.5)
    for axes, (kind, rows) in zip(grid, kinds, strict=True):
        limits = rows.assign(median=rows["expected"])
        c.whiskers(axes, rows["gap"], limits, c.BLUE, "expected, with 95% of replicates", "_")
        c.observed(axes, rows["gap"], rows["observed"])
        axes.set_title(c.plain(str(kind)))
        c.label_axes(axes, "Pairs", "Years between the births")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    c.legend(figure, grid[0])
    inside = by_gap["observed"].between(by_gap["lower"], by_gap["upper"])
    caption = "Kin pairs found and expected, by the gap between the two seals' births."
    alt = f"{inside.sum()} of {len(inside)} counts of pairs lie within their 95% interval."
    yield Chart("kin_by_gap", figure, caption, alt, by_gap)
