"""Choosing an engine."""

from types import ModuleType

from ..errors import EngineError
from . import cmdstan, embedded

# Each has version() and sample(). "auto" takes the first that can run.
ENGINES: dict[str, ModuleType] = {"cmdstan": cmdstan, "embedded": embedded}


def choose_engine(name: str) -> str:
    """Return the name of the engine that will run, or say why none can."""
    if name not in ("auto", *ENGINES):
        raise ValueError(f"Unknown engine {name!r}. Choose from auto, {', '.join(ENGINES)}.")
    reasons = []
    for candidate in ENGINES if name == "auto" else [name]:
        try:
            ENGINES[candidate].version()
        except EngineError as error:
            reasons.append(str(error))
        else:
            return candidate
    raise EngineError(" ".join(reasons))
