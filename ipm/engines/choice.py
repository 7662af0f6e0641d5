"""Pick an engine by its name."""

from ipm.engines.cmdstan import CmdStanEngine
from ipm.engines.embedded import EmbeddedEngine
from ipm.engines.protocol import Engine, EngineName


def get_engine(name: EngineName) -> Engine:
    return CmdStanEngine() if name == "cmdstan" else EmbeddedEngine()
