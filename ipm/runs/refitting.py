"""Fill the folder of a sensitivity analysis, a retrospective or a calibration, with its page."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ipm.checks.calibration import Calibration
from ipm.checks.checking import check
from ipm.files.csv_files import write_tables
from ipm.files.output import adding_to, require_no_other_work
from ipm.files.result_kinds import CALIBRATION, Kind
from ipm.report.charts import house_style
from ipm.report.check_charts import rank_chart
from ipm.report.html import save_chart
from ipm.report.page import render
from ipm.sensitivity.comparison import Comparison


def compare_into(
    folder: Path, kind: Kind, compare: Callable[[], Comparison], inputs: Sequence[Path | None]
) -> Comparison:
    require_no_other_work(folder, kind)
    with adding_to(folder, kind, whole=True, inputs=inputs) as staging:
        compared = compare()
        compared.write_into(staging)
        if compared.base:
            checks = check(compared.base).tables
            write_tables({"power_scaling": checks["power_scaling"]}, staging)
            render(compared.base, checks | compared.tables, staging)
    return compared


def calibrate_into(
    folder: Path, calibrate: Callable[[], Calibration], inputs: Sequence[Path | None]
) -> Calibration:
    require_no_other_work(folder, CALIBRATION)
    with adding_to(folder, CALIBRATION, whole=True, inputs=inputs) as staging:
        found = calibrate()
        found.write_into(staging)
        with house_style():
            for chart in rank_chart(found.ranks) if len(found.ranks) else ():
                save_chart(chart, staging, "Simulated data.")
    return found
