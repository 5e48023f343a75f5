"""The CmdStan engine, which CmdStanPy drives."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..progress import is_watched
from .executables import executable_of
from .failures import run_failure
from .folders import scratch_folder
from .installation import find_cmdstan
from .program import Program
from .sampling import MAX_TREE_DEPTH, STATISTICS, Output, Sampling
from .toolchain import require_tools


def version() -> str:
    """Describe the engine, or raise an EngineError that says why it cannot run."""
    cmdstan = find_cmdstan()
    require_tools(cmdstan)
    import cmdstanpy

    return f"CmdStan {cmdstan.version} with CmdStanPy {cmdstanpy.__version__}"


def _executable(program: Program, progress: bool) -> Path:
    cmdstan = find_cmdstan()
    # A study's worker may be on another machine than the one that chose this engine.
    require_tools(cmdstan)
    return executable_of(cmdstan, program, progress)


def _written(values: Mapping[str, Any], path: Path) -> str:
    """Write Stan's input ourselves: CmdStanPy's own temporary folder may have a comma."""
    import cmdstanpy

    cmdstanpy.write_stan_json(str(path), values)
    return str(path)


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
    executable = _executable(program, bool(progress))
    import cmdstanpy

    with cmdstanpy.disable_logging(), scratch_folder() as folder:
        try:
            model = cmdstanpy.CmdStanModel(exe_file=executable)
            if shown := bool(progress) and is_watched():
                print(f"{progress}:", file=sys.stderr)
            result = model.sample(
                data=_written(data, Path(folder, "data.json")),
                chains=run.chains,
                parallel_chains=run.chains if parallel else 1,
                seed=run.seed,
                inits=1.0 if inits is None else _written(inits, Path(folder, "inits.json")),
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
            raise run_failure(program, error, Path(folder)) from None
    return Output(
        {k: v.reshape(run.chains, run.draws, *v.shape[1:]) for k, v in variables.items()},
        {name: statistics[stan].T for stan, name in STATISTICS.items()},
    )
