"""The share of seals hauled out, from telemetry: normal on the logit scale."""

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.streams.distributions import LogitNormal
from ipm.model.streams.record import StreamModel


def _predict(dynamics: Dynamics) -> LogitNormal:
    index, older = dynamics.index, dynamics["haulout_baseline"]
    expected = []
    for t, unit in zip(*index.where("haulout"), strict=True):
        by_class = dynamics.hauled_out(index.ice[t])
        expected.append(
            [by_class[:, 1], by_class[:, 0], older, older * dynamics["haulout_pup_ratio"]][unit]
        )
    shares, errors = index.measurements("haulout")
    return LogitNormal(shares, np.column_stack(expected), errors)


MODEL = StreamModel(_predict, "share hauled out", "Share")
