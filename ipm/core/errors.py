"""The errors that reach users as plain messages."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

UNCONVERGED = "The fit has not converged. Do not rely on these numbers."
_PLACED = re.compile(r'(.*?), row (\d+)((?:, column ".*?")?): (.*)', re.DOTALL)
_PARTICULARS = re.compile(r'"[^"]*"|\d+')
_MOST_ROWS = _MOST_VALUES = 5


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
    if nearest := [
        name for name in known if name.casefold() == word.casefold()
    ] or get_close_matches(word[:200], known, n=1, cutoff=0.75):
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of: {', '.join(known)}." if known else "None is defined."


def rows_in_words(rows: Sequence[object]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]}"
    more = f" and {len(rows) - _MOST_ROWS:,} more ({len(rows):,} in all)" * (len(rows) > _MOST_ROWS)
    return f"rows {', '.join(map(str, rows[:_MOST_ROWS]))}{more}"


def grouped(problems: Iterable[str]) -> list[str]:
    """Each cause once, with the first rows that show it, in the order in which they came."""
    kinds: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for problem in dict.fromkeys(problems):
        if found := _PLACED.fullmatch(problem):
            source, row, column, text = found.groups()
            kind = kinds.setdefault((source, column, _PARTICULARS.sub("", text)), {})
            kind.setdefault(text, []).append(row)
        else:
            kinds[problem,] = {}
    lines = []
    for key, rows_by_text in kinds.items():
        texts = list(rows_by_text)
        lines += [
            f"{key[0]}, {rows_in_words(rows_by_text[t])}{key[1]}: {t}" for t in texts[:_MOST_VALUES]
        ] or [key[0]]
        if rest := [row for text in texts[_MOST_VALUES:] for row in rows_by_text[text]]:
            lines.append(
                f"{key[0]}, {rows_in_words(rest)}{key[1]}: other values have the same fault."
            )
    return lines
