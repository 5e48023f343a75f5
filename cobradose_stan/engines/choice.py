"""Choosing an engine."""

from types import ModuleType

from ..errors import EngineError, warn
from . import cmdstan, embedded
from .toolchain import CannotCompile

# Each has version() and sample(). "auto" takes the first that can run.
ENGINES: dict[str, ModuleType] = {"cmdstan": cmdstan, "embedded": embedded}


def choose_engine(name: str, quiet: bool = False) -> str:
    """Return the name of the engine that will run, or say why none can."""
    if name not in ("auto", *ENGINES):
        raise ValueError(f"Unknown engine {name!r}. Choose from auto, {', '.join(ENGINES)}.")
    reasons: list[EngineError] = []
    for candidate in ENGINES if name == "auto" else [name]:
        try:
            ENGINES[candidate].version()
        except EngineError as error:
            reasons.append(error)
        else:
            if not quiet and reasons and isinstance(reasons[0], CannotCompile):
                warn(f"The embedded engine is used. {reasons[0]}", UserWarning)
            return candidate
    raise EngineError(" ".join(map(str, reasons)))
