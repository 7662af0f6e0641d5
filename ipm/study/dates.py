"""Place dated counts in the year of the census before them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.files.reader import problem_at
from ipm.study.model_options import ModelOptions


def dates_of(table: pd.DataFrame) -> pd.Series:
    return pd.to_datetime(table["date"], format="%Y-%m-%d")


def with_census_times(table: pd.DataFrame, options: ModelOptions) -> pd.DataFrame:
    """With the `year` of each row's census and, if it is dated, its `after_months` from that."""
    if table["date"].isna().all():  # the usual case, and working with dates is slow
        return table.assign(year=table["year"].astype(float), after_months=np.nan)
    dates = dates_of(table)
    years = options.census_years(dates.dt.year, dates.dt.month)
    months = 12 * (dates.dt.year - years) + dates.dt.month - options.census_month
    months = months + (dates.dt.day - 1) / dates.dt.days_in_month
    return table.assign(
        year=years.fillna(table["year"]).astype(float),
        after_months=months.clip(lower=0).astype(float),
    )


def date_problems(table: pd.DataFrame, options: ModelOptions) -> Iterator[str]:
    """A year beside a date may be that of the calendar or that of the census."""
    dates = dates_of(table)
    stated = table["year"]
    for row in table.index[dates.isna() & stated.isna()]:
        yield problem_at(
            table,
            row,
            "year",
            "the row has neither a year nor a date. Fill one in, or remove the row.",
        )
    agrees = (stated == dates.dt.year) | (stated == with_census_times(table, options)["year"])
    for row in table.index[dates.notna() & stated.notna() & ~agrees]:
        yield problem_at(
            table,
            row,
            "date",
            f"{table.at[row, 'date']} is not in the row's year, "
            f"{stated[row]:.0f}. Correct one of them.",
        )
