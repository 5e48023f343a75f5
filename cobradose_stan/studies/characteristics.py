"""The tables of a study of operating characteristics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import pandas as pd

from ..decisions.rules import GAIN_WORDS
from ..errors import written_plainly
from ..files import PathLike
from .running.store import Plain, read_store
from .running.suitability import shown_by
from .running.tallies import (
    KEYS,
    NO_DOSE,
    NO_FIT,
    accuracy_of,
    count_fits,
    digits,
    precision,
    shares,
    trouble,
)
from .scenarios.scenario import dosing_of

KIND = "operating_characteristics"


def latest(records: list[Plain]) -> list[Plain]:
    """Return each trial once: a line that `replaces` another stands in its place."""
    found = {}
    for record in sorted(records, key=lambda record: "replaces" in record):
        cell, trial = record.get("replaces", (record["cell"], record["trial"]))
        found[cell, trial] = record | {"cell": cell, "trial": trial}
    return list(found.values())


@dataclass(frozen=True, eq=False, repr=False)
class OperatingCharacteristics:
    """The result of `operating_characteristics`.

    Every table starts with ``scenario, arms, patients, analysis``.

    Attributes
    ----------
    settings : dict
        The scenarios, rule, analyses and seed.
    records : list of dict
        One per simulated trial.
    """

    settings: Plain
    records: list[Plain]

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open the file that ``operating_characteristics(store=...)`` wrote, finished or not."""
        settings, records = read_store(path, KIND)
        return cls(settings, latest(records))

    def _groups(self) -> Iterator[tuple[Plain, Plain, list[Plain]]]:
        """Yield the keys, the description and the fits of each design under each analysis."""
        for cell, design in self.settings["scenarios"].items():
            records = sorted(
                (r for r in self.records if r["cell"] == cell), key=lambda r: r["trial"]
            )
            arms = ", ".join(map(str, design["arms"]))
            for name in self.settings["analyses"] if records else ():
                keys = dict(
                    zip(KEYS, (design["name"], arms, sum(design["arms"]), name), strict=True)
                )
                fits = [
                    {"trial": r["trial"], "truth": r["truth"], **r["fits"][name]} for r in records
                ]
                yield keys, design, fits

    def selection(self) -> pd.DataFrame:
        """Return how often each dose or none is picked: ``selected, proportion, mcse, trials``."""
        rows = []
        for keys, design, fits in self._groups():
            doses = design["doses"]
            is_first_open = dosing_of(doses, design.get("control")).active[0]
            is_first_open &= GAIN_WORDS not in self.settings["rule"]
            picks = (fit.get("selected", NO_FIT) for fit in fits)
            chosen = [doses[p] if isinstance(p, int) else p or NO_DOSE for p in picks]
            options = [
                *(doses if is_first_open else doses[1:]),
                NO_DOSE,
                *[NO_FIT] * (NO_FIT in chosen),
            ]
            rows += [keys | share for share in shares(chosen, options)]
        return pd.DataFrame(rows, columns=[*KEYS, "selected", "proportion", "mcse", "trials"])

    def estimates(self) -> pd.DataFrame:
        """Return ``trial, dose, truth, probability, lower, upper, status``; NaN if a fit failed."""
        numbers = ["truth", "probability", "lower", "upper"]
        rows = [
            keys
            | {"trial": fit["trial"], "dose": dose, "status": fit["status"]}
            | {name: fit[name][j] for name in numbers if name in fit}
            for keys, design, fits in self._groups()
            for fit in fits
            for j, dose in enumerate(design["doses"])
        ]
        return pd.DataFrame(rows, columns=[*KEYS, "trial", "dose", *numbers, "status"])

    def accuracy(self) -> pd.DataFrame:
        """Return how well the event's probability is estimated on each dose.

        The columns are ``dose, truth, bias, bias_mcse, rmse, coverage, coverage_mcse, width,
        trials``, where `trials` leaves out failed fits.
        """
        return accuracy_of(self.estimates())

    def fits(self) -> pd.DataFrame:
        """Return how many fits converged, did not, failed or were retried."""
        rows = [keys | fit for keys, _, fits in self._groups() for fit in fits]
        return count_fits(pd.DataFrame(rows, columns=[*KEYS, "status", "attempts"]), KEYS)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Where the results show that an analysis does not suit a scenario."""
        return tuple(shown_by(self.accuracy(), self.settings["level"])) if self.records else ()

    def __repr__(self) -> str:
        table = self.selection()
        table["selected"] = table["selected"].map(written_plainly)
        grid = table.pivot_table(
            "proportion", ["scenario", "arms", "analysis"], "selected", sort=False
        )
        places = 2 + digits(table["trials"].min())
        lines = [
            *(f"Caution: {caution}" for caution in self.cautions),
            f"Simulated trials; seed {self.settings['seed']}. Rule: {self.settings['rule']}.",
            grid.to_string(float_format=f"{{:.{places}f}}".format, na_rep=""),
            precision(table),
            trouble(fit for _, _, fits in self._groups() for fit in fits),
        ]
        return "\n".join(lines).rstrip()
