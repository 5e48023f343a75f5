"""A Stan program as one self-contained text."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ..arguments import as_list
from ..families.candidates import Families
from ..files import PathLike, as_path
from ..trial.trial import Trial
from .dispatch import families_source, family_maps_source

# A wheel carries the Stan files inside the package; a checkout keeps them beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
STAN_FOLDER = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"
# Files on disk that hold the stock families alone, and what writes each for any families.
GENERATED = {
    "functions/families.stan": families_source,
    "functions/general/family_maps.stan": family_maps_source,
}
INCLUDE = re.compile(r"""\s*#include\s+["<']?([^\s">']+(?: [^\s/">']+)*)[">']?\s*(?://.*)?""")


class Line(NamedTuple):
    """A line of Stan and where it came from. No text stands for a generated file."""

    text: str | None
    origin: str


@dataclass(frozen=True)
class Program:
    """Stan source with every include expanded."""

    source: str
    origins: tuple[str, ...] = ()

    @property
    def in_ascii(self) -> str:
        """The source for an engine, which may read it in any encoding. Only prose is affected."""
        return self.source.encode("ascii", "replace").decode()

    def explain(self, message: str) -> str:
        """Add the file and line that a Stan message's line number stands for."""
        # Stan's own suggestion here is the _lp form, which it is about to forbid.
        if re.search(r"undeclared identifier .(stock_tau|stock_cv|\w+_levels_of)\b", message):
            message = f'{message.strip()}\n#include "paper_functions.stan" for that function.'
        match = re.search(r"line (\d+)", message)
        if match and 0 < int(match[1]) <= len(self.origins):
            return f"{message.strip()}\n(Line {match[1]} is {self.origins[int(match[1]) - 1]}.)"
        return message.strip()


@dataclass(frozen=True, eq=False)
class StanModel:
    """A Stan program to run in place of the stock one.

    The file and its includes are read once, here, so the object can travel to other machines.

    Parameters
    ----------
    path : path
        The program. ``#include`` looks beside the including file, then in `include_paths`, then
        among the package's Stan files.
    data : mapping or callable, optional
        Extra Stan data, or a function of the `Trial` that returns them.
    inits : mapping, optional
        Starting values for all the parameters. By default, uniform on (-1, 1), unconstrained.
    include_paths : sequence of paths, optional
        More folders to search.
    contract : {"paper", "general"}, optional
        The model whose data the program takes and whose variables it gives. By default "general"
        if it includes general_data.stan, and otherwise "paper".
    """

    path: PathLike
    _: KW_ONLY
    data: Mapping[str, Any] | Callable[[Trial], Mapping[str, Any]] | None = None
    inits: Mapping[str, Any] | None = None
    include_paths: Sequence[PathLike] = ()
    contract: str | None = None
    _lines: tuple[Line, ...] = field(init=False, repr=False)
    _former: "StanModel | None" = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        path = as_path(self.path)
        if not path.is_file():
            raise ValueError(f"There is no Stan file at {path}. `cobradose new-model` starts one.")
        folders = [*map(Path, as_list(self.include_paths, "include_paths")), STAN_FOLDER]
        object.__setattr__(self, "_lines", tuple(_expand(path.resolve(), folders, ())))
        if self.contract is None:
            general = any(line.origin.endswith(" of general_data.stan") for line in self._lines)
            object.__setattr__(self, "contract", "general" if general else "paper")


def _expand(path: Path, folders: list[Path], within: tuple[Path, ...]) -> Iterator[Line]:
    if generated := [name for name in GENERATED if path == STAN_FOLDER / name]:
        yield Line(None, generated[0])
        return
    if path in within:
        raise ValueError(f"{path.name} includes itself. Remove the circular #include.")
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    for number, text in enumerate(lines, start=1):
        origin = f"line {number} of {path.name}"
        if not (match := INCLUDE.fullmatch(text)):
            yield Line(text, origin)
            continue
        found = [p for folder in (path.parent, *folders) if (p := folder / match[1]).is_file()]
        if not found:
            raise ValueError(f"{origin}: cannot find {match[1]}. Add its folder to include_paths=.")
        yield from _expand(found[0].resolve(), folders, (*within, path))


@cache
def stock_program(name: str) -> StanModel:
    """Return one of the package's own programs, by its file's name."""
    return StanModel(STAN_FOLDER / name)


def assemble(model: StanModel, families: Families) -> Program:
    """Return the program's text, with these families in it."""
    lines: list[tuple[str, str]] = []
    for text, origin in model._lines:
        if text is None:
            written = GENERATED[origin](families).split("\n")
            lines += [(line, "in a family's Stan code") for line in written]
        else:
            lines.append((text, origin))
    texts, origins = zip(*lines, strict=True) if lines else ((), ())
    return Program("\n".join(texts) + "\n", origins)


def rewritten(model: StanModel, former: Path) -> StanModel:
    """Return a program that stored studies know by a former text, which has the same posterior."""
    object.__setattr__(model, "_former", StanModel(former))
    return model


def recorded_source(model: StanModel, families: Families) -> str:
    """Return the text by which a stored study knows a program."""
    return assemble(model._former or model, families).source
