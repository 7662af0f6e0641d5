"""An empty study, with every setting and column explained."""

from pathlib import Path

from ipm.files.loose_tables import SETTINGS_FILE
from ipm.study.tables import FORMS, TABLES

_SETTINGS = """\
# Lines that start with # are comments. Remove the # to use a setting.
# When the tables are filled in, run: ipm data check FOLDER
format = 2
name = "My seal population"
# credit = "Who collected the data; shown in the report"

# [years]               # by default, the span of the observations and the ice
# first = 2000

[model]
# defaults = "published"      # the model of the Baltic ringed seal; by default it suits any seal
# year_effects = ["mortality", "pup_mortality", "births"]   # the rates that vary by year
# birth_trend = true          # if births are recovering, as from contamination
# census_month = 3            # the census is on the 1st, just after pupping
# survey_after_months = 1.5   # from the census to the survey
# oldest_age = 7              # the last class holds all seals of this age or more
# maturity = { 4 = 0.3, 5 = 0.7, 6 = 1 }   # the share of females that are mature, by age
# density_acts_on = "pup_survival"   # with a carrying capacity; by default crowding lowers births

# One block for each name in a column "series". Without that column, none is needed.
# [series.moult]
# group = "older"             # or "total", "pups" or "adult_females"
# seen = "haulout"            # or "all"; or "unknown", which gives only a trend
# after_months = 3            # from the census, for rows with no date
# extra_cv = "estimate"       # or a number, added to each row's own cv

# [sites]                     # with site_counts
# between = ["07-17", "09-02"]   # the days that count, as month and day
# absent = "empty"            # a site with no row had no seals; or "not_counted"

# One block for each hunt. Remove it if there is no hunt.
[hunts.main]
opens_after_months = 2        # after the census
lasts_months = 2
# country = "main"            # whose quota it draws on; by default the hunt's own name
# on_ice = true               # if it takes only seals that lie on the ice
# months = [4, 5, 6, 7]       # which seals are its own, if its country has several hunts
# quota = false               # if it has none
# managed = false             # if no quota can be set on it, as with bycatch
# ages = [0]                  # if it takes only some ages; or "1+"
# selectivity = "even"        # if it takes those ages in proportion to their numbers
# struck_and_lost = 0.1       # the share of kills that is never landed
# catch = "effort"            # only if its bags rise and fall with the number of seals

# [[die_offs]]                # one block for each epidemic or other mass death
# year = 2002

# [age_counts]
# from_age = 5                # the youngest age that is sampled fairly

# [[effects]]                 # of a column of covariates.csv, or of ice_km2
# rate = "pup_mortality"      # or "mortality" or "births"
# covariate = "ice_km2"
# lag = 0                     # years
# future = "recent"           # forecasts draw it from the last five years; or "past" or "last"

# [samples]
# ageing_unfinished = [2025]  # years whose seals do not count for sex, age or reproduction yet

# [kin]                       # with genotyped seals
# half_siblings_called = 0.9  # the share of true half-siblings that the genetics find
# within_km = 5               # pairs taken this close together are not compared
# within_days = 7

# Abundance rests on the share of seals that haul out, so state what you know of it.
# `ipm priors` draws the priors, and what they imply together.
# A prior for the carrying capacity switches density dependence on.
# [priors]
# carrying_capacity = { about = 50000, between = [28000, 90000] }
# haulout_baseline = { about = 0.65, between = [0.5, 0.8] }

# [input]
# decimal = ","               # settles cells such as 16,053
# date_order = "dmy"          # settles cells such as 03/04/2021
# sex_codes = { "1" = "m", "2" = "f", "0" = "unknown" }
"""


def write_template(folder: Path, *, workbook: bool) -> None:
    (folder / SETTINGS_FILE).write_text(_SETTINGS, encoding="utf-8")
    sheets = {
        name: [
            [f"# {FORMS[name].purpose}"],
            *([f"# {column.name}: {column.meaning}"] for column in columns),
            [column.name for column in columns],
        ]
        for name, columns in TABLES.items()
    }
    if workbook:
        _write_workbook(sheets, folder / "study.xlsx")
        return
    for name, (*comments, header) in sheets.items():
        lines = [*(f'"{comment}"' for (comment,) in comments), ",".join(header), ""]
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")


def _write_workbook(sheets: dict[str, list[list[str]]], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.worksheets[0])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet[len(rows)]:
            cell.font = Font(bold=True)
            sheet.column_dimensions[cell.column_letter].width = 16
    book.save(path)
