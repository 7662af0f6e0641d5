"""The draws of all runs so far, each variable in one block of memory."""

import numpy as np

from ipm.engines.protocol import Arrays, Output


class KeptDraws:
    """Joining many small runs afterwards would need twice the memory, and not give it back."""

    def __init__(self) -> None:
        self.length = 0
        self._variables: Arrays = {}
        self._statistics: Arrays = {}

    def add(self, run: Output, to_come: int) -> None:
        """`to_come` are the draws of each chain that are planned from this run on."""
        end = self.length + run.statistics["lp"].shape[1]
        for blocks, drawn in ((self._variables, run.variables), (self._statistics, run.statistics)):
            for name, draws in drawn.items():
                if name not in blocks or blocks[name].shape[1] < end:
                    block = np.empty((len(draws), self.length + to_come, *draws.shape[2:]))
                    if name in blocks:
                        block[:, : self.length] = blocks[name][:, : self.length]
                    blocks[name] = block
                blocks[name][:, self.length : end] = draws
        self.length = end

    @property
    def output(self) -> Output:
        variables, statistics = (
            {name: block[:, : self.length] for name, block in blocks.items()}
            for blocks in (self._variables, self._statistics)
        )
        return Output(variables, statistics)
