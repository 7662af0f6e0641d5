"""A digest that changes whenever a study does."""

import hashlib
import json

from ipm.study.study import Study

# These say how files are read, and the counts show what came of that.
NOT_JUDGED = {"input"}
# Labels, thresholds and goals do not enter the posterior.
NOT_FITTED = NOT_JUDGED | {"name", "credit", "status", "advice"}


def digest(study: Study, idle_settings: set[str], extras: tuple[object, ...] = ()) -> str:
    settings = study.settings.model_dump_json(exclude=idle_settings)
    found = hashlib.sha256(f"{settings}{extras}".encode())
    found.update(json.dumps({k: float(v) for k, v in sorted(study.counts.attrs.items())}).encode())
    for name in ["year", *sorted(map(str, study.counts))]:
        values = study.counts[name].to_numpy()
        is_text = values.dtype.kind in "UO"
        found.update(repr((values if is_text else values.astype(float)).tolist()).encode())
    return found.hexdigest()
