"""Values and gradients of Stan functions, on either engine."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.engines import cmdstan, embedded
from cobradose_stan.engines.dispatch import family_codes
from cobradose_stan.engines.program import assemble
from cobradose_stan.families.candidates import Families

PROGRAM = assemble(cd.StanModel(Path(__file__).with_name("probe.stan")), Families.of())
MARGINAL_CODES, COPULA_CODES = family_codes(Families.of())
STILL = """sample num_warmup=0 num_samples=1 adapt engaged=0 algorithm=hmc engine=nuts max_depth=1
    stepsize=1e-300 data file=data.json init=x.json
    output file=out.csv diagnostic_file=gradient.csv sig_figs=17"""


def evaluate(engine, which, family, columns, y=1.0):
    y, *columns = (np.ravel(a).astype(float) for a in np.broadcast_arrays(y, *columns))
    n = len(y)
    x = np.column_stack([*columns, *[np.ones(n)] * (3 - len(columns))])
    data = {"N": n, "which": which, "family": family, "y": y.tolist(), "each": [*range(1, n + 1)]}
    if engine == "embedded":
        model = embedded.load(PROGRAM, data)
        start = model.unconstrain({"x": x})
        gradient = model.log_prob_grad(start)[1]
        return embedded.outputs_at(model, start)["value"][0], gradient.reshape(3, n).T
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data.json").write_text(json.dumps(data))
        (folder / "x.json").write_text(json.dumps({"x": x.tolist()}))
        command = [cmdstan._executable(PROGRAM, progress=False), *STILL.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        out, slope = (pd.read_csv(folder / f, comment="#") for f in ("out.csv", "gradient.csv"))
    # CmdStan writes the gradient of the potential, which is minus the log density.
    gradient = -slope.filter(regex="^g_").to_numpy()[0]
    return out.filter(regex="^value").to_numpy()[0], gradient.reshape(3, n).T


def marginal(engine, name, function, y, mean, cv):
    which = 1 + ["log_density", "score"].index(function)
    value, gradient = evaluate(engine, which, MARGINAL_CODES[name], [mean, cv], y)
    return value, gradient[:, :2]


def copula(engine, name, function, z1, z2, tau):
    which = 3 + ["log_density", "log_conditional", "log_joint"].index(function)
    return evaluate(engine, which, COPULA_CODES[name], [z1, z2, tau])
