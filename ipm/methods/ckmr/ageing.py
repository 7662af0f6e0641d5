"""What a seal's true age may be, given the age that was read."""

import numpy as np
import pandas as pd

from ipm.core.errors import InputError, suggest
from ipm.files.reader import problem_at
from ipm.methods.ckmr.study import CkmrStudy

_EM_STEPS = 100
_NEGLIGIBLE = 1e-6
_ROUNDING = 0.02  # by which a true age's chances may miss a sum of 1


def true_age_weights(study: CkmrStudy, seals: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each seal's class of error; and by class, read age and true age, the chance of the last.

    The prior is the mix of true ages in the sample, not in the population. It is deconvolved
    from the readings by EM.
    """
    errors = study.tables["ageing_error"]
    genotyped = study.tables["genotyped"]
    n_ages = study.settings.ckmr.max_age + 1
    if errors.empty:
        return np.zeros(len(seals), int), np.eye(n_ages)[None]
    labels = errors["age_error"].fillna("").str.casefold()
    names = list(labels.unique())
    given = genotyped["age_error"].fillna("").str.casefold()
    # The rows without a class serve every seal whose own class has none.
    classes = given.where(given.isin(names), "").map({name: at for at, name in enumerate(names)})
    age = seals["year"] - seals["birth"]
    problems = [
        problem_at(
            genotyped,
            row,
            "age_error",
            f'"{given[row]}" is not a class in '
            f"{errors.attrs['source']}. {suggest(given[row], names)}",
        )
        for row in genotyped.index[classes.isna() & age.notna()]
    ]
    totals = errors.groupby([labels, "true_age"])["chance"].transform("sum")
    is_first_of_its_age = ~errors.assign(label=labels).duplicated(["label", "true_age"])
    wrong = errors[((totals - 1).abs() > _ROUNDING) & is_first_of_its_age]
    problems += [
        problem_at(
            errors,
            row,
            "chance",
            f"the chances for true age {true:.0f} sum to {totals[row]:.3g}. Make them sum to 1.",
        )
        for row, true in zip(wrong.index, wrong["true_age"], strict=True)
    ]
    if problems:
        raise InputError(*problems)

    reading = np.zeros((len(names), n_ages, n_ages))
    inside = errors["true_age"] < n_ages
    where = (labels.map(names.index), errors["read_age"].clip(upper=n_ages - 1), errors["true_age"])
    np.add.at(reading, tuple(x[inside].to_numpy(int) for x in where), errors["chance"][inside])
    # A true age without rows is read exactly.
    reading += np.eye(n_ages) * ~reading.any(axis=1, keepdims=True)
    codes = classes.fillna(0).to_numpy(int)
    aged = age.notna().to_numpy()
    by_seal = reading[codes[aged], age[aged].to_numpy(int)]
    unread = genotyped.index[aged][~by_seal.any(axis=1)]
    if len(unread):
        raise InputError(
            *(
                problem_at(
                    genotyped,
                    row,
                    "age",
                    f"no true age gives this reading. Add it to {errors.attrs['source']}.",
                )
                for row in unread
            )
        )
    mix = np.ones(n_ages)
    for _ in range(_EM_STEPS):
        mix = _scaled(by_seal * mix).mean(axis=0)
    weights = _scaled(reading * mix)
    return codes, _scaled(weights * (weights > _NEGLIGIBLE))


def _scaled(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
