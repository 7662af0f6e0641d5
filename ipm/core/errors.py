"""The errors that reach users as plain messages."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

UNCONVERGED = "The fit has not converged. Do not rely on these numbers."
_MOST_ROWS = 5  # that one message names
_MOST_VALUES = 5  # with one fault, that get a message each


class Problem(str):
    """A fault or a doubt in one row. It reads as its sentence, and code reads its parts."""

    source: str
    row: object
    column: str | None
    text: str  # what is wrong, and the remedy
    cause: str  # the same for all values with this fault, where a check finds several faults

    @classmethod
    def at(
        cls, source: object, row: object, column: object, text: str, cause: str = ""
    ) -> "Problem":
        problem = cls(f"{source}, row {row}{_in_column(column)}: {text}")
        problem.source = str(source)
        problem.row = row
        problem.text = text
        problem.cause = cause
        problem.column = None if column is None else str(column)
        return problem


def _in_column(column: object) -> str:
    return "" if column is None else f', column "{column}"'


class InputError(ValueError):
    """Bad input. It is a ValueError.

    Attributes
    ----------
    problems
        A list of sentences. Each names a place, what is wrong there and a remedy.

    Examples
    --------
    >>> try:
    ...     ipm.fit("study", draws="many")
    ... except ipm.InputError as error:
    ...     print(error.problems[0])
    fit, argument "draws": 'many' is not allowed. Give a whole number.
    """

    def __init__(self, *problems: str) -> None:
        self.problems = grouped(problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class MissingColumns(InputError):
    """A table lacks columns that it needs, so it may be of another format."""


class UnknownQuantity(InputError, KeyError):
    """Programs written for release 0.1 catch it as a KeyError."""


class InputWarning(UserWarning):
    """Input that is odd, and was used as the message says."""


class SamplingError(RuntimeError):
    """The sampler could not run, so there is no fit to save.

    A fit that runs and does not converge raises nothing: see `Fit.verdict`.

    Examples
    --------
    >>> issubclass(ipm.SamplingError, RuntimeError)
    True
    """


class SavingError(OSError):
    """Finished results could not be put in place. The message says where they are kept."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or all of them."""
    known = list(choices)
    in_another_case = [name for name in known if name.casefold() == word.casefold()]
    nearest = in_another_case or get_close_matches(word[:200], known, n=1, cutoff=0.75)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of: {', '.join(known)}." if known else "None is defined."


def rows_in_words(rows: Sequence[object]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]}"
    named = f"rows {', '.join(map(str, rows[:_MOST_ROWS]))}"
    if len(rows) > _MOST_ROWS:
        return f"{named} and {len(rows) - _MOST_ROWS:,} more ({len(rows):,} in all)"
    return named


def grouped(problems: Iterable[str]) -> list[str]:
    """Each fault once, with the first rows that show it, in the order in which they came.

    A check finds its problems one after another, so those that follow each other in one column
    are taken to be of one kind, unless they name their cause.
    """
    kinds: dict[object, list[Problem]] = {}
    run = 0
    before = None
    for problem in dict.fromkeys(problems):
        if not isinstance(problem, Problem):
            kinds[problem] = []
            before = None
            continue
        where = (problem.source, problem.column)
        if where != before:
            run += 1
        before = where
        kinds.setdefault((*where, problem.cause or run), []).append(problem)
    return [line for key, found in kinds.items() for line in _lines(found) or [str(key)]]


def _lines(problems: list[Problem]) -> list[str]:
    rows_by_text: dict[str, list[object]] = {}
    for problem in problems:
        rows_by_text.setdefault(problem.text, []).append(problem.row)
    faults = list(rows_by_text.items())
    if rest := [row for _, rows in faults[_MOST_VALUES:] for row in rows]:
        faults[_MOST_VALUES:] = [("other values have a fault too.", rest)]
    return [
        f"{problems[0].source}, {rows_in_words(rows)}{_in_column(problems[0].column)}: {text}"
        for text, rows in faults
    ]
