"""The design report: one self-contained page, and its tables beside it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._version import __version__
from ...arguments import require, switch
from ...cautions import Caution
from ...decisions.counting import COUNTING
from ...decisions.rules import event_name, rule_as_prose, worded
from ...decisions.verdicts import candidates
from ...errors import joined, quoted, written_plainly
from ...files import PathLike, refuse_existing, write_all
from ...provenance import today
from ...studies.design.cohort_result import CohortDesign
from ...studies.design.result import Design
from ...studies.design.text import size_in_words
from ...studies.running.tallies import samplers_in_words
from ...studies.scenarios.simulation import simulate_trial
from ...trial.trial import Trial
from ...trial.words import endpoints_in_words
from ..plots.design import selection_plot, size_plot, truth_plot
from ..tables import COHORT_TABLES, DESIGN_PAGE, DESIGN_TABLES, csv_bytes, page_path
from . import design_content as content
from . import markup, protocol_content
from .repeat import command_listings


def _protocols(design: Design, example: Trial) -> list[dict[str, Any]]:
    """Return what the page says of each protocol, if the design has any."""
    if not isinstance(design, CohortDesign):
        return []
    sized = {n: replace(design.terms[n], protocol=own) for n, own in design.protocols.items()}
    return [
        {
            "name": name,
            "words": str(terms.protocol),
            "steps": protocol_content.steps(terms),
            "grids": protocol_content.decision_grids(terms, example),
            "desirability": protocol_content.desirability(terms),
            "conduct": protocol_content.conduct(design, name),
        }
        for name, terms in sized.items()
    ]


def _page(design: Design, title: str) -> str:
    example = simulate_trial(next(iter(design.scenarios.values())), seed=0)
    rule, doses = design.rule, list(map(written_plainly, design.doses))
    if not candidates(rule, design.dosing)[0]:
        doses[0] += " (the control)"
    excluded = (
        [f"Dose {joined(map(written_plainly, rule.exclude))} is excluded."] if rule.exclude else []
    )
    plots = {
        "size": size_plot(design),
        "narrow": size_plot(design, narrow=True),
        "truth": truth_plot(design),
        "selection": selection_plot(design),
    }
    counts = {name: len(records) for (name, _), records in design.trials.items()}
    facts = {
        "Report written": today(),
        "Software": f"cobradose-stan {__version__}",
        "Seed": design.seed,
        "Trials at each size": ", ".join(f"{name}: {n:,}" for name, n in counts.items()),
    }
    return markup.filled(
        "design.html.j2",
        title=title,
        doses=joined(doses),
        endpoints=endpoints_in_words(example),
        analyses=design.analyses,
        has_counting=any(name.rpartition(", ")[2] == COUNTING for name in design.analyses),
        protocols=_protocols(design, example),
        answer=design.answer,
        cautions=[Caution(caution).plain for caution in design.cautions],
        rule=" ".join([f"Pick {rule_as_prose(rule, example)}.", *excluded]),
        has_caps=bool(rule.caps),
        estimated="response" if rule.event else event_name(worded(rule, example).caps[0].event),
        size=size_in_words(design.shown_arms),
        is_fresh=bool(design.fresh),
        null=joined(map(quoted, design.goal.null)) if design.goal.null else "",
        level=f"{100 * design.level:g}%",
        headline_outcomes=content.headline_outcomes(design),
        truth=content.truth(design),
        sizes=content.sizes(design),
        outcomes=content.outcomes(design),
        accuracy=content.accuracy(design),
        inputs=content.inputs(design),
        fits=content.fits(design),
        samplers=samplers_in_words(design.fits()),
        images={name: markup.image(plot) for name, plot in plots.items()},
        facts=facts,
        listings=command_listings(design.history, "Command") or {"Python": design.history["call"]},
    )


def design_report(
    design: Design,
    path: PathLike,
    *,
    title: str = "Trial design report",
    files: bool = True,
    overwrite: bool = False,
) -> Path:
    """Write a design study as one self-contained HTML page, with its tables as CSV beside it.

    Parameters
    ----------
    design : Design
    path : path
        The page, if it ends in .html. Otherwise a folder, in which the page is design.html.
    title : str
    files : bool
        Whether to write the tables, such as design_sizes.csv for `Design.sizes`.
    overwrite : bool
        Whether existing results may be replaced. If not, and any would be, nothing is written.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> base = cd.Scenario((4, 4, 4), outcomes={"ifng": cd.Outcome(median=1, cv=0.6)})
    >>> rule = cd.Rule("ifng > 2", min_gain=0.2)
    >>> study = cd.design(base.shapes({"ifng": 4}), rule, trials=2, seed=1)
    >>> cd.design_report(study, "design").name
    'design.html'
    """
    require("design", design, Design, "design() makes one.")
    page = page_path(path, DESIGN_PAGE)
    refuse_existing(page, overwrite)
    names = DESIGN_TABLES | (COHORT_TABLES if isinstance(design, CohortDesign) else {})
    tables = {
        page.with_name(file): csv_bytes(getattr(design, name)())
        for file, name in (names.items() if switch("files", files) else ())
    }
    write_all(tables | {page: _page(design, title).encode()}, overwrite)
    return page
