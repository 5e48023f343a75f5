"""The CmdStan engine, through the calls that CmdStanPy 1.3 and 2 have in common."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import EngineError
from ..progress import is_watched
from .program import Program
from .sampling import MAX_TREE_DEPTH, STATISTICS, Output, Sampling
from .toolchain import build_folder, require_tools

HOW_TO_INSTALL = (
    "To get CmdStan, run `install_cmdstan` (it needs a C++ compiler and make), "
    "or `conda install -c conda-forge cmdstan`."
)
COMPILING = (
    "Compiling the Stan program for CmdStan, once. That takes 2 to 6 minutes and up to 4 GB of "
    'memory. The embedded engine needs no wait: pass engine="embedded", or --engine embedded.'
)


def version() -> str:
    """Describe the engine, or raise an EngineError that says why it cannot run."""
    # Look before importing CmdStanPy, which is slow to load.
    if not os.environ.get("CMDSTAN") and not (Path.home() / ".cmdstan").is_dir():
        raise EngineError(f"CmdStan is not installed. {HOW_TO_INSTALL}")
    try:
        import cmdstanpy

        home = Path(cmdstanpy.cmdstan_path())
    except (ImportError, ValueError) as error:
        raise EngineError(f"CmdStan was not found: {error} {HOW_TO_INSTALL}") from error
    found = cmdstanpy.cmdstan_version() or (0, 0)
    needed = (2, 27) if cmdstanpy.__version__.startswith("1.") else (2, 37)
    text = f"CmdStan {found[0]}.{found[1]} with CmdStanPy {cmdstanpy.__version__}"
    if found < needed:
        raise EngineError(f"{text} is too old: it needs 2.{needed[1]} or later. {HOW_TO_INSTALL}")
    if not any((home / "bin" / name).exists() for name in ("stanc", "stanc.exe")):
        raise EngineError(f"CmdStan at {home} is not built. Run `make build` there.")
    require_tools(home)
    build_folder([cache_folder()])
    return text


def cache_folder() -> Path:
    """Return the per-user folder of compiled programs."""
    import platformdirs

    return Path(os.environ.get("COBRADOSE_CACHE") or platformdirs.user_cache_dir("cobradose-stan"))


def _executable(program: Program, progress: bool) -> Path:
    """Compile the program, unless it is in the cache."""
    import cmdstanpy
    from filelock import FileLock

    identity = f"{program.source}{cmdstanpy.cmdstan_version()}{cmdstanpy.cmdstan_path()}"
    name = "model_" + hashlib.sha256(identity.encode()).hexdigest()[:20]
    target = cache_folder() / (name + (".exe" if sys.platform == "win32" else ""))
    if target.exists():
        return target
    target.parent.mkdir(parents=True, exist_ok=True)
    # One lock for all programs, since builds also write into CmdStan's own folder.
    with (
        FileLock(target.parent / "compile.lock"),
        tempfile.TemporaryDirectory(dir=build_folder([cache_folder()])) as scratch,
    ):
        if not target.exists():
            if progress:
                print(COMPILING, file=sys.stderr)
            source = Path(scratch) / f"{name}.stan"
            source.write_text(program.in_ascii, encoding="ascii")
            built = cmdstanpy.compile_stan_file(source)
            Path(shutil.copy(built, target.with_suffix(".part"))).replace(target)
    return target


def _stop_chains(folder: str) -> None:
    """End this run's chains, which outlive an interrupt that reached Python alone."""
    import psutil

    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(folder in argument for argument in child.cmdline()):
                child.terminate()


def sample(
    program: Program,
    data: Mapping[str, Any],
    inits: Mapping[str, Any] | None,
    run: Sampling,
    *,
    progress: str,
    parallel: bool,
) -> Output:
    """Run NUTS. `progress` titles the bars, and is empty for none."""
    import cmdstanpy

    with cmdstanpy.disable_logging(), tempfile.TemporaryDirectory() as folder:
        try:
            model = cmdstanpy.CmdStanModel(exe_file=_executable(program, bool(progress)))
            if shown := bool(progress) and is_watched():
                print(f"{progress}:", file=sys.stderr)
            result = model.sample(
                data=data,
                chains=run.chains,
                parallel_chains=run.chains if parallel else 1,
                seed=run.seed,
                inits=1.0 if inits is None else inits,
                iter_warmup=run.warmup,
                iter_sampling=run.draws,
                adapt_delta=run.target_accept,
                max_treedepth=MAX_TREE_DEPTH,
                sig_figs=16,
                output_dir=folder,
                show_progress=shown,
            )
            variables = result.stan_variables()
            statistics = result.method_variables()
        except KeyboardInterrupt:
            _stop_chains(folder)
            raise
        except (RuntimeError, ValueError, OSError) as error:
            logs = sorted(Path(folder).glob("*stdout*"))
            console = logs[0].read_text(errors="replace")[-1000:] if logs else ""
            message = program.explain(f"{error}\n{console}")
            raise EngineError(
                f'CmdStan failed: {message}\nengine="embedded" needs no C++ toolchain.'
            ) from error
    return Output(
        {k: v.reshape(run.chains, run.draws, *v.shape[1:]) for k, v in variables.items()},
        {name: statistics[stan].T for stan, name in STATISTICS.items()},
    )
