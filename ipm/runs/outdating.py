"""Keep the results in a run together: each names its fit and plan, and says when it is outdated."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from markupsafe import escape

from ipm.core.errors import InputError
from ipm.files.csv_files import origin_of, read_result, write_csv
from ipm.files.output import adding_to, own_files
from ipm.files.reading_log import doubt
from ipm.files.result_kinds import ADVICE, FORECAST, METHODS, RECOMMENDATION, Kind

_OUTDATED = "Outdated:"
_BANNER = '<p class="banner fail" role="alert" id="outdated">{}</p>\n'
_HEADER = "<header>\n"


def is_marked(table: pd.DataFrame) -> bool:
    return "warning" in table and bool(table["warning"].astype(str).str.contains(_OUTDATED).any())


def mark_outdated(
    folder: Path, staging: Path, names: Iterable[str], reason: str, unless: str = ""
) -> None:
    """Stage marked copies of these files, with a warning. One that holds `unless` is current.

    A file that the user has changed is theirs, and is left alone.
    """
    marked = []
    text = f"{_OUTDATED} {reason}"
    for name in own_files(folder, names):
        content = (folder / name).read_text(encoding="utf-8-sig")
        if unless and unless in content:
            continue
        if name.endswith(".csv"):
            table = read_result(folder / name)
            if table.empty:
                continue
            before = table["warning"].str.partition(_OUTDATED)[0].str.strip()
            write_csv(table.assign(warning=(before + f" {text}").str.strip()), staging / name)
        else:
            lines = (
                line
                for line in content.splitlines(True)
                if not line.startswith(_BANNER.partition("{}")[0])
            )
            page = "".join(lines).replace(_HEADER, _HEADER + _BANNER.format(escape(text)), 1)
            (staging / name).write_text(page, encoding="utf-8")
        if name == "report.html" and (folder / "figures").is_dir():
            (staging / "figures").mkdir(exist_ok=True)
            (staging / "figures" / "outdated.txt").write_text(f"{text}\n", encoding="utf-8")
        marked.append(name)
    if marked:
        doubt(f"{', '.join(marked)}: marked as outdated, because {reason}")


def mark_designs(run: Path) -> None:
    """`ipm design` keeps its pages inside the run, which has just been fitted again."""
    for design in ("genotyping", "monitoring"):
        folder = run / design
        if own_files(folder, ["report.html"]):
            pages = Kind(METHODS[f"design {design}"].name, ("report.html", "figures/outdated.txt"))
            reason = f"it is of an earlier fit. Run `ipm design {design}` again."
            try:
                with adding_to(folder, pages) as staging:
                    mark_outdated(folder, staging, ["report.html"], reason)
            except InputError:
                doubt(f"{folder}: {reason}")


def opens_with(report: Path, sheet: Path) -> bool:
    """Whether the report shows this very advice."""

    def advice_in(page: Path) -> bytes:
        return page.read_bytes().partition(b'<section class="sheet">')[2].partition(b"<img")[0]

    return report.is_file() and advice_in(report) == advice_in(sheet)


def current_tables(folder: Path, fit_id: str) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The run's forecast and advice, as far as they belong together; and why any are left out."""
    forecast = saved_tables(folder, FORECAST)
    advice = saved_tables(folder, ADVICE)
    origins = {origin_of(table) for table in forecast.values()}
    # Release 0.1 named no fit in its tables, and removed them with their fit.
    if len(origins) > 1 or {fit for fit, _ in origins} - {fit_id, ""}:
        return {}, [
            "The saved forecast is of another fit, so it is left out. Run `ipm advise`, then "
            "`ipm report`."
        ]
    if any(
        origin_of(t) not in origins or not origin_of(t)[1] or is_marked(t)
        for t in advice.values()
        if len(t)
    ):
        return forecast, [
            "The saved advice is of another plan or release than the forecast, so it is left "
            "out. Run `ipm advise`, then `ipm report`."
        ]
    plan = next((plan for _, plan in origins), "")
    recommendation = saved_recommendation(folder, fit_id, plan)
    return forecast | advice | recommendation | tuned_quotas(folder, fit_id), []


def saved_recommendation(folder: Path, fit_id: str, plan_id: str) -> dict[str, pd.DataFrame]:
    """If it is of this fit, and of this plan or of none."""
    tables = saved_tables(folder, RECOMMENDATION)
    main = tables.get("recommendation", pd.DataFrame())
    is_current = origin_of(main) in {(fit_id, plan_id), (fit_id, "")} and not is_marked(main)
    return tables if is_current else {}


def saved_tables(folder: Path, kind: Kind) -> dict[str, pd.DataFrame]:
    files = [folder / name for name in kind.patterns if name.endswith(".csv")]
    return {file.stem: read_result(file) for file in files if file.is_file()}


def tuned_quotas(folder: Path, fit_id: str) -> dict[str, pd.DataFrame]:
    """What `ipm evaluate` left in the run, if it is of this fit."""
    file = folder / "tuned.csv"
    if not file.is_file():
        return {}
    table = read_result(file)
    return {"tuned": table} if origin_of(table)[0] == fit_id else {}
