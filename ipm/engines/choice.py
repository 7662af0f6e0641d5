"""Pick an engine by its name."""

from ipm.engines.cmdstan import CmdStanEngine
from ipm.engines.embedded import EmbeddedEngine
from ipm.engines.path_sampler import PathEngine
from ipm.engines.protocol import Engine, EngineName


def get_engine(name: EngineName, cores: int = 1) -> Engine:
    if name == "embedded":
        return PathEngine(cores)
    return CmdStanEngine() if name == "cmdstan" else EmbeddedEngine()
