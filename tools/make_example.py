"""Write the simulated example trials into the package: python tools/make_example.py."""

from pathlib import Path

import numpy as np
import pandas as pd

import cobradose_stan as cd

# The middle dose is the most active, as tolerance-inducing therapies often find.
SCENARIO = cd.Scenario(
    (5, 4, 3, 4),
    doses=["placebo", "1 mg", "3 mg", "10 mg"],
    endpoints=["t_cells", "dc"],
    mean_1=[0.9, 1.1, 1.7, 1.25],
    mean_2=[1.2, 1.0, 0.6, 0.95],
    cv_1=0.3,
    cv_2=0.3,
    tau=-0.5,
    marginals=["lognormal", "gamma"],
)

# A vaccine whose response levels off while fever keeps rising.
VACCINE = cd.Scenario(
    (10, 12, 12, 12),
    doses=["placebo", "5 µg", "15 µg", "45 µg"],
    outcomes={
        "ifng": cd.Outcome(median=[1, 2, 6, 7], cv=[0.4, 0.7, 0.7, 0.7]),
        "hai": cd.Outcome("titre-rise", median=[1, 2.5, 10, 14], cv=[0.3, 0.9, 0.9, 0.9]),
        "fever": cd.Outcome("binary", rate=[0.03, 0.05, 0.12, 0.55]),
    },
    correlation={("ifng", "hai"): 0.5, ("ifng", "fever"): 0.3, ("hai", "fever"): 0.2},
)
FOLDER = Path(__file__).parents[1] / "cobradose_stan" / "data"


def vaccine_file() -> pd.DataFrame:
    """Return the vaccine trial as a lab would send it, with baselines and dilutions."""
    rises, rng = cd.simulate_trial(VACCINE, seed=1).to_frame(), np.random.default_rng(1)
    n = len(rises)
    ifng = rng.lognormal(np.log(40), 0.5, n).round()
    # Most volunteers start below the first dilution, which counts as that dilution.
    before = rng.choice([5, 10, 20, 40], n, p=[0.7, 0.15, 0.1, 0.05])
    after = np.maximum(before, 10) * rises["hai"]
    after = np.where((before < 10) & (after <= 10), 5, after)

    def written(titres: np.ndarray) -> list[str]:
        return ["<1:10" if t < 10 else f"1:{t:g}" for t in titres]

    return pd.DataFrame({
        "subject": [f"S{i + 1:02}" for i in range(n)],
        "dose": rises["dose"],
        "ifng_0": ifng.astype(int),
        "ifng": (ifng * rises["ifng"]).round().astype(int),
        "hai_0": written(before),
        "hai": written(after),
        "fever": np.where(rises["fever"], "yes", "no"),
    })  # fmt: skip


if __name__ == "__main__":
    ratios = cd.simulate_trial(SCENARIO, seed=1).to_frame().round(3)
    for name, table in (("example", ratios), ("vaccine", vaccine_file())):
        table.to_csv(FOLDER / f"simulated_{name}.csv", index=False, lineterminator="\n")
