"""Write the simulated example trial.

python tools/make_example.py > cobradose_stan/data/simulated_example.csv
"""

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

if __name__ == "__main__":
    print(cd.simulate_trial(SCENARIO, seed=1).to_frame().round(3).to_csv(index=False), end="")
