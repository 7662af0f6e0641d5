"""What changed between two studies."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ipm.study.study import Study
from ipm.study.tables import FORMS, TABLES

Record = tuple[object, ...]


def settings_changes(old: Study, new: Study) -> pd.DataFrame:
    """Scales are compared as they were used, whether stated or computed."""
    before, after = (
        dict(
            _flatten(study.settings.model_dump(exclude_none=True) | {"scales": study.counts.attrs})
        )
        for study in (old, new)
    )
    rows = [
        (name, before.get(name, "not set"), after.get(name, "not set"))
        for name in before | after
        if before.get(name) != after.get(name)
    ]
    return pd.DataFrame(rows, columns=["setting", "old", "new"])


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _text(value)


def data_changes(old: Study, new: Study) -> pd.DataFrame:
    """A row for each record added, removed or changed. The order of rows does not matter."""
    rows = [(name, *change) for name in TABLES for change in _changes(name, old, new)]
    table = pd.DataFrame(rows, columns=["table", "change", "year", "detail"])
    return table.astype({"year": "Int64"})


def _changes(name: str, old: Study, new: Study) -> Iterator[tuple[str, object, str]]:
    columns = list(dict.fromkeys([*old.tables[name], *new.tables[name]]))
    before, after = (_records(study.tables[name].reindex(columns=columns)) for study in (old, new))
    removed, added = (
        [dict(zip(columns, record, strict=True)) for record in records.elements()]
        for records in (before - after, after - before)
    )

    def key(record: dict[str, object]) -> str:
        parts = [record[column] for column in FORMS[name].key]
        finer = [record[column] for column in FORMS[name].finer_key if record[column] is not None]
        return "" if None in parts or not parts else " ".join(map(_text, [*finer, *parts]))

    def in_full(record: dict[str, object]) -> str:
        return ", ".join(
            f"{k} {_text(v)}" for k, v in record.items() if v is not None and k != "year"
        )

    replaced = {key(record): record for record in removed if key(record)}
    for record in added:
        if earlier := replaced.pop(key(record), None):
            cells = (c for c in columns if earlier[c] != record[c])
            edits = ", ".join(f"{c} from {_text(earlier[c])} to {_text(record[c])}" for c in cells)
            yield "changed", record.get("year"), f"{key(record)}: {edits}"
        else:
            yield "added", record.get("year"), in_full(record)
    for record in removed:
        if not key(record) or key(record) in replaced:
            yield "removed", record.get("year"), in_full(record)


def _records(table: pd.DataFrame) -> Counter[Record]:
    cells = table.astype(object).where(table.notna(), None)
    return Counter(cells.itertuples(index=False, name=None))


def _text(value: object) -> str:
    if value is None:
        return "empty"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
