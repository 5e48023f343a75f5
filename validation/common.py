"""What the validation studies share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cobradose_stan as cd
from cobradose_stan.families.candidates import Candidates
from cobradose_stan.studies.analysis import Analysis
from cobradose_stan.studies.runner import Running

SEED = 2026


@dataclass(frozen=True)
class Run:
    """Where a study stores its trials and runs them, and whether it is the small version."""

    work: Path
    small: bool = False
    executor: Any = None

    def options(self, name: str, trials: int, small: int = 2) -> dict[str, Any]:
        """Return the arguments that every study function takes."""
        running = Running(small if self.small else trials, SEED, self.executor)
        return running._replace(store=self.work / f"{name}.jsonl")._asdict()


def analysis(priors: cd.Priors | None = None, draws: int = 500, **families: Any) -> Analysis:
    """Return a brief embedded fit with no inversion."""
    return Analysis(
        priors or cd.Priors(), Candidates.of(**families), False, None, "embedded", draws
    )
