"""The share of seals hauled out, from telemetry: normal on the logit scale."""

from typing import Any

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.distributions import LogitNormal
from ipm.model.streams.record import StreamModel


def _predict(dynamics: Dynamics) -> LogitNormal:
    index = dynamics.index
    expected = []
    for row in index.measured["haulout"].itertuples():
        if row.is_baseline:
            older = dynamics["haulout_baseline"]
            pups = older * dynamics["haulout_pup_ratio"]
        else:
            pups, older = dynamics.hauled_out(index.ice[row.t]).T[:2]
        expected.append(pups if row.is_of_pups else older)
    shares, errors = index.measurements("haulout")
    return LogitNormal(shares, np.column_stack(expected), errors)


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    return {
        f"haulout_{name}": index.detail("haulout", name).astype(int)
        for name in ("is_baseline", "is_of_pups")
    }


MODEL = StreamModel(_predict, "share hauled out", "Share", stan_data=_stan_data)
