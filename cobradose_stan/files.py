"""Writing result files without losing what is already there."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .arguments import switch

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """Return a path with ~ expanded, or say that it is not one."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(
            f"Expected a path, not a {type(path).__name__}. Check the arguments' order."
        )
    return Path(path).expanduser()


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Raise FileExistsError unless `path` is free or may be replaced."""
    overwrite = switch("overwrite", overwrite)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if blocker := next((parent for parent in path.parents if parent.is_file()), None):
        raise NotADirectoryError(f"{blocker} is a file, so results cannot go in it. Name a folder.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} already exists. Choose another name, or pass overwrite=True "
            "(--overwrite on the command line) to replace it."
        )


@contextmanager
def atomic(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only once it is whole."""
    target = as_path(path)
    refuse_existing(target, overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        refuse_existing(target, overwrite)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def changed(contents: Mapping[Path, bytes], overwrite: bool) -> dict[Path, bytes]:
    """Return the files that do not hold their contents yet, if all of those may be written."""
    todo = {p: data for p, data in contents.items() if not (p.is_file() and p.read_bytes() == data)}
    for path in todo:
        refuse_existing(path, overwrite)
    return todo


def write_all(contents: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write several files, or none if any would replace other contents unasked."""
    for path, data in changed(contents, overwrite).items():
        with atomic(path, overwrite) as scratch:
            scratch.write_bytes(data)
