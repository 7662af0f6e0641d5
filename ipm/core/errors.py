"""The errors that reach users as plain messages."""

from collections.abc import Iterable
from difflib import get_close_matches

UNCONVERGED = "The fit has not converged. Do not rely on these numbers."


class InputError(ValueError):
    """Bad input. Each of `problems` names a place, what is wrong there and a remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SamplingError(RuntimeError):
    """The sampler could not run, so there is no fit to save."""


class SavingError(OSError):
    """Finished results could not be put in place. The message says where they are kept."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or all of them."""
    known = list(choices)
    if nearest := get_close_matches(word, known, n=1, cutoff=0.75):
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of: {', '.join(known)}." if known else "None is defined."
