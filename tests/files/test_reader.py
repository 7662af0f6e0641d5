"""Tables as people really save them."""

import csv
import datetime
import resource
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ipm
from ipm.files.cells import Conventions
from ipm.files.finding import Location
from ipm.files.reader import read_table
from ipm.study.study import assemble
from ipm.study.tables import TABLES

FORMS = st.fixed_dictionaries(
    {
        "container": st.sampled_from(["csv", "semicolon", "tsv", "xlsx", "workbook"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "missing": st.sampled_from(["", "NA", "-", "\u2013"]),
        "sexes": st.sampled_from(
            [("F", "M"), ("female", "male"), ("hona", "hane"), ("naaras", "uros"), ("2", "1")]
        ),
        "dates": st.sampled_from(["iso", "dotted", "excel"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "title_rows": st.integers(0, 3),
        "untidy": st.booleans(),
        "random": st.randoms(use_true_random=False, note_method_calls=False).map(
            lambda r: r.randrange(10**6)
        ),
    }
)


@pytest.fixture(scope="module")
def clean(example):
    tables = dict(example.tables)
    tables["samples"] = tables["samples"].iloc[::12]
    tables["hunting_records"] = tables["hunting_records"].iloc[::12]
    tables["ice"] = tables["ice"].assign(ice_km2=tables["ice"]["ice_km2"] + 0.25)
    return assemble(example.settings, tables)


def spelled(value, column, form):
    in_excel = form["container"] in ("xlsx", "workbook")
    if pd.isna(value):
        return form["missing"]
    if column == "date":
        day = datetime.date.fromisoformat(value)
        serial = day if in_excel else str((day - datetime.date(1899, 12, 30)).days)
        return {"iso": value, "dotted": f"{day.day}.{day.month}.{day.year}", "excel": serial}[
            form["dates"]
        ]
    if isinstance(value, str):
        value = dict(zip("fm", form["sexes"], strict=True))[value] if column == "sex" else value
        return " " * form["untidy"] + form["case"](value) + " " * form["untidy"]
    if in_excel:
        return value
    if form["container"] == "semicolon" and column != "year":
        return f"{value:,.10g}".replace(",", "\u00a0" if form["untidy"] else " ").replace(".", ",")
    return f"{value:.10g}"


def write_in_form(study, folder, form):
    study.save(folder)
    with (folder / "study.toml").open("a") as file:
        file.write('\n[input]\nsex_codes = { "1" = "m", "2" = "f" }\n')
    book = openpyxl.Workbook()
    for name, table in study.tables.items():
        if table.empty:
            continue
        (folder / f"{name}.csv").unlink()
        table = table.sample(frac=1, random_state=form["random"]).sample(
            frac=1, axis=1, random_state=form["random"]
        )
        rows = [["Sälar i Bottenviken, år för år"], [], ["Källa: påhittad"]][: form["title_rows"]]
        rows.append([*(f" {form['case'](column)} " for column in table), "anmärkning"])
        for record in table.to_dict("records"):
            rows.append(
                [*(spelled(value, column, form) for column, value in record.items()), "Luleå; öst"]
            )
            rows += [[]] * (form["untidy"] and len(rows) % 7 == 0)
        if form["container"] in ("xlsx", "workbook"):
            book = openpyxl.Workbook() if form["container"] == "xlsx" else book
            sheet = (
                book.active
                if form["container"] == "xlsx"
                else book.create_sheet(form["case"](name))
            )
            for row in rows:
                sheet.append(row)
            book.save(folder / (f"{name}.xlsx" if form["container"] == "xlsx" else "study.xlsx"))
            continue
        suffix, delimiter = {"csv": ("csv", ","), "semicolon": ("csv", ";"), "tsv": ("tsv", "\t")}[
            form["container"]
        ]
        with (folder / f"{name}.{suffix}").open("w", encoding=form["encoding"], newline="") as file:
            csv.writer(file, delimiter=delimiter, lineterminator=form["line_end"]).writerows(rows)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(form=FORMS)
def test_every_form_gives_the_same_study(clean, tmp_path_factory, form):
    folder = tmp_path_factory.mktemp("forms") / "vikare på Åland ö"
    write_in_form(clean, folder, form)
    xr.testing.assert_allclose(ipm.load_study(folder).counts, clean.counts, rtol=1e-12)


def read(tmp_path, name, text, **conventions):
    (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    return read_table(Location(tmp_path / f"{name}.csv"), TABLES[name], Conventions(**conventions))


def test_a_number_that_cannot_be_thousands_is_a_decimal(tmp_path):
    table, problems = read(tmp_path, "genotyped", "id;sex;age;latitude\na;f;3;65.885\n")
    assert (table["latitude"].tolist(), problems) == ([65.885], [])


@pytest.mark.parametrize("cell", ['"16,053"', "16.053"])
def test_a_count_that_may_be_a_decimal_names_its_setting(tmp_path, cell):
    _, problems = read(tmp_path, "surveys", f"year,count\n2014,{cell}\n")
    assert problems[0].startswith('surveys.csv, row 2, column "count"')
    assert "decimal = " in problems[0]
    table, _ = read(
        tmp_path, "surveys", f"year,count\n2014,{cell}\n", decimal="." if "," in cell else ","
    )
    assert table["count"].tolist() == [16053]


def test_a_date_with_slashes_needs_its_order_settled(tmp_path):
    text = "source,sex,age,date\nhunted,f,1,03/04/2021\n"
    assert "date_order" in read(tmp_path, "samples", text)[1][0]
    assert read(tmp_path, "samples", text, date_order="mdy")[0]["date"].tolist() == ["2021-03-04"]
    settled, _ = read(tmp_path, "samples", text + "hunted,f,1,25/04/2021\n")
    assert settled["date"].tolist() == ["2021-04-03", "2021-04-25"]


def test_an_age_bound_is_adult_from_five_and_otherwise_unknown(tiny_folder):
    rows = "".join(f"2019,hunted,f,{age}\n" for age in ("5+", "16+", "3+", "3"))
    (tiny_folder / "samples.csv").write_text("year,source,sex,age\n" + rows)
    cells = ipm.load_study(tiny_folder).counts["samples"].sum(["year", "source"]).to_pandas()
    assert cells[cells > 0].to_dict() == {"female 3": 1, "female 5": 2, "female unaged": 1}


def test_an_unquoted_decimal_comma_is_not_cut_off_silently(tmp_path):
    assert (
        "more cells than the header" in read(tmp_path, "ice", "year,ice_km2\n2020,10282,5\n")[1][0]
    )


def test_an_unclosed_quote_does_not_swallow_records(tmp_path):
    with pytest.raises(ipm.InputError, match="row 2: a quoted cell runs on"):
        read(tmp_path, "surveys", 'year,count,note\n2020,5,"oops\n2021,6,\n2022,7,\n')


def test_a_table_given_twice_is_refused(tiny_folder):
    (tiny_folder / "surveys.tsv").write_text("year\tcount\n")
    with pytest.raises(ipm.InputError, match="both hold the table surveys"):
        ipm.load_study(tiny_folder)


def oversized_file(folder):
    with (folder / "samples.csv").open("wb") as file:
        file.truncate(10**10)


def too_many_rows(folder):
    (folder / "samples.csv").write_text("source,sex,age\n" + "bycaught,f,1\n" * 600_000)


def zip_bomb(folder):
    with zipfile.ZipFile(
        folder / "samples.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 210_000_000)


def too_many_years(folder):
    (folder / "surveys.csv").write_text("year,count\n1801,5\n2499,6\n")


@pytest.mark.parametrize("spoil", [oversized_file, too_many_rows, zip_bomb, too_many_years])
def test_input_past_a_limit_is_refused_within_capped_resources(tiny_folder, spoil):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    spoil(tiny_folder)
    command = [sys.executable, "-m", "ipm", "data", "check", tiny_folder]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, cwd=tiny_folder)
    assert done.returncode == 2
    assert "limit" in done.stderr
