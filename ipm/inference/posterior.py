"""A fitted study."""

import hashlib
import os
import reprlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.diagnostics import diagnose
from ipm.core.display import Displayed
from ipm.core.errors import InputError, UnknownQuantity, suggest
from ipm.core.life_cycle import SEXES
from ipm.core.statistics import LIMITS, interval
from ipm.files.arguments import public
from ipm.files.csv_files import write_csv
from ipm.files.manifest import is_fit
from ipm.files.output import new_file, put_back
from ipm.files.result_kinds import FIT_FILE
from ipm.inference.arviz_groups import arviz_tree
from ipm.inference.convergence import Verdict, judge
from ipm.inference.options import SamplerOptions
from ipm.inference.storage import (
    REFIT_REMEDY,
    STUDY_DIGEST,
    pack_study,
    read_tree,
    study_attributes,
    unpack_study,
    write_tree,
)
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.quantities import headline_quantities, reported_quantities
from ipm.model.rates import Values
from ipm.study.study import Study

_DIAGNOSTICS = ["ess_bulk", "r_hat", "ess_tail"]
_WORTH_SENDING = ("study", "estimates", "verdict")
_AT_ONCE = 200  # quantities, so that a large fit is not copied whole


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """The posterior of a study.

    Attributes
    ----------
    estimates
        The median and 95% interval of every reported quantity, with its ESS and R-hat.
    numbers
        Seals by year, sex and age class.
    verdict, converged, lengthening
        Whether the fit can be trusted, and what was done beyond the draws first planned.
    study, options, id
        What was fitted and how, and the label that its results carry.
    posterior, tree
        The draws as an xarray Dataset, and the whole DataTree that `save` writes.

    Examples
    --------
    >>> fit = ipm.load_fit("run")
    >>> list(fit.estimates.loc["population[2025]"].index)
    ['lower', 'median', 'upper', 'ess_bulk', 'r_hat', 'ess_tail']
    """

    tree: xr.DataTree

    @cached_property
    def study(self) -> Study:
        """With the counts that were fitted, whatever a later release would make of the tables."""
        return unpack_study(self.tree)

    @cached_property
    def options(self) -> SamplerOptions:
        return SamplerOptions.model_validate_json(self.tree.attrs["sampler"])

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The median and 95% interval of every reported quantity, with its ESS and R-hat."""
        names = pd.Index(self._quantities, name="quantity")
        saved = self.tree.children.get("diagnostics")
        is_saved = saved is not None and names.isin(saved.indexes["quantity"]).all()
        parts = []
        for first in range(0, len(names), _AT_ONCE):
            some = names[first : first + _AT_ONCE]
            draws = np.column_stack([self._quantities[name] for name in some])
            by_chain = draws.reshape(self.posterior.sizes["chain"], -1, len(some))
            found = dict(zip(LIMITS, interval(draws), strict=True))
            parts.append(pd.DataFrame(found | ({} if is_saved else diagnose(by_chain)), some))
        table = pd.concat(parts)
        if saved is not None and is_saved:
            table = table.join(saved.to_dataset().to_dataframe())
        return table[[*LIMITS, *_DIAGNOSTICS]]

    @cached_property
    def numbers(self) -> pd.DataFrame:
        """Seals by year, sex and age class."""
        index = pd.MultiIndex.from_product(
            [self.study.years, SEXES, self.study.settings.life.ages], names=["year", "sex", "age"]
        )
        by_year = np.swapaxes(self._dynamics.values["seals"], 0, 1)
        limits = np.hstack([interval(seals) for seals in by_year]).T
        return pd.DataFrame(limits, index, LIMITS).reset_index()

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.estimates, self.tree, self.options)

    @property
    def converged(self) -> bool:
        return self.verdict.converged

    @cached_property
    def id(self) -> str:
        """A short label that every result of this fit carries."""
        draws = self.posterior["seals"].to_numpy().tobytes()
        # Next year's quota, say, changes the advice and no draw. Earlier fits keep their labels.
        study = self.tree.attrs.get(STUDY_DIGEST, "").encode()
        return "fit-" + hashlib.sha256(draws + study).hexdigest()[:8]

    @property
    def lengthening(self) -> str:
        """What was done beyond the draws first planned, if anything."""
        return str(self.tree.attrs.get("lengthening", ""))

    def draws(self, quantity: str) -> np.ndarray:
        """All draws of one quantity.

        Parameters
        ----------
        quantity
            A row of `estimates`.

        Returns
        -------
        An array, with the chains end to end.

        Examples
        --------
        >>> ipm.load_fit("run").draws("population[2025]").ndim
        1
        """
        if quantity not in self._quantities:
            remedy = suggest(str(quantity), self._quantities)
            raise UnknownQuantity(f'"{quantity}" is not a row of the estimates. {remedy[:200]}')
        return self._quantities[quantity]

    @public
    def to_arviz(self, *, seed: int = 1) -> xr.DataTree:
        """The fit with all that ArviZ's checks and plots need.

        Each stream has one number for each fitted point, under one name in all groups. For samples
        that is the pups among them, for pregnancy the pregnant females, and for signs of birth
        those with the first sign that the predictive checks show. With ArviZ 0.23, pass the tree
        through `arviz.from_datatree`.

        Parameters
        ----------
        seed
            Of the random numbers. The same seed gives the same result.

        Returns
        -------
        A DataTree with `posterior`, `prior`, `posterior_predictive`, `prior_predictive`,
        `observed_data`, `log_likelihood`, `log_prior` and `sample_stats`.

        Examples
        --------
        >>> tree = ipm.load_fit("run").to_arviz()
        >>> tree["posterior_predictive"]["survey"].dims
        ('chain', 'draw', 'survey_point')
        """
        return arviz_tree(self.tree, self._dynamics, seed)

    @public
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit, with its study, as one NetCDF file.

        Parameters
        ----------
        path
            The file.
        overwrite
            Whether to replace what ipm saved there before.

        Examples
        --------
        >>> ipm.load_fit("run").save("kept.nc")
        """
        table = self.estimates[_DIAGNOSTICS]
        columns = {name: ("quantity", table[name].to_numpy()) for name in table}
        self.tree["diagnostics"] = xr.Dataset(columns, {"quantity": table.index.to_numpy(str)})
        with new_file(Path(path), overwrite=overwrite, is_ours=is_fit) as temporary:
            write_tree(self.tree, temporary)

    def write_into(self, folder: Path) -> None:
        self.save(folder / FIT_FILE)
        write_csv(self.estimates.reset_index(), folder / "estimates.csv")
        write_csv(self.numbers, folder / "numbers.csv")
        text = f"{self.verdict}\n{self.lengthening}".strip()
        (folder / "convergence.txt").write_text(f"{text}\n", encoding="utf-8")

    @cached_property
    def _dynamics(self) -> Dynamics:
        values = {}
        life = self.study.settings.life
        for name, array in self.posterior.items():
            inner = (*array.shape[2:-2], life.n_classes) if "age" in array.dims else array.shape[2:]
            values[str(name)] = array.to_numpy().reshape(array.shape[0] * array.shape[1], *inner)
        return Dynamics(StudyIndex(self.study.settings, self.study.counts), values)

    @cached_property
    def _quantities(self) -> Values:
        return reported_quantities(self._dynamics)

    def __reduce__(self) -> tuple[type, tuple[xr.DataTree], dict[str, object]]:
        """Of all that it has worked out since, only what is small is pickled."""
        return Fit, (self.tree,), {k: v for k, v in vars(self).items() if k in _WORTH_SENDING}

    def _main_table(self) -> pd.DataFrame:
        names = headline_quantities(self._dynamics.index, self.estimates.index)
        return self.estimates.loc[names].reset_index().assign(warning=self.verdict.warning)

    def _title(self) -> str:
        chains, draws = self.posterior.sizes["chain"], self.posterior.sizes["draw"]
        return f"Fit of {self.study.settings.name!r}, {chains} chains of {draws} draws"


FitLike = Fit | str | os.PathLike[str]


def as_fit(fit: FitLike) -> Fit:
    if not isinstance(fit, Fit | str | os.PathLike):
        raise InputError(f"{reprlib.repr(fit)} is not a fit. Give a Fit, or its folder.")
    return fit if isinstance(fit, Fit) else load_fit(fit)


def restated(fit: Fit, study: Study) -> Fit:
    """The same draws, for a study that differs only in what does not enter the posterior."""
    tree = fit.tree.copy()
    for name, group in pack_study(study).items():
        tree[name] = group
    tree.attrs = fit.tree.attrs | study_attributes(study)
    return Fit(tree)


def dynamics_of(fit: Fit) -> Dynamics:
    """The draws as the NumPy model takes them. Not part of the public API."""
    return fit._dynamics


def log_likelihood(fit: Fit) -> np.ndarray:
    """By draw and row of `StudyIndex.points`, fitted or left out."""
    group = fit.tree["log_likelihood"]
    size = len(dynamics_of(fit))
    present = [group[name].to_numpy().reshape(size, -1) for name in dynamics_of(fit).index.streams]
    return np.hstack([np.empty((size, 0)), *present])


@public
def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit, from this release or any earlier one.

    Parameters
    ----------
    path
        A fit.nc file, or the run folder that holds one.

    Returns
    -------
    A `Fit`.

    Examples
    --------
    >>> ipm.load_fit("run").study.settings.simulated
    True
    """
    put_back(Path(path))
    file = Path(path) / FIT_FILE if Path(path).is_dir() else Path(path)
    fit = Fit(read_tree(file))
    try:
        _ = fit.options, log_likelihood(fit), fit.tree["sample_stats"], fit.posterior["seals"]
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{file}: part of the fit is missing or damaged ({error}). {REFIT_REMEDY}"
        ) from None
    return fit
