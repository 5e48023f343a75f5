"""The report: one self-contained page, and the result files beside it."""

import base64
import io
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ..arguments import require
from ..data.trial import counts_by_dose, endpoints_in_words, incomplete_rows
from ..engines.choice import choose_engine
from ..errors import EngineError
from ..files import PathLike, as_path, changed, refuse_existing, write_all
from ..fitting import storage
from ..fitting.margins import by_margins
from ..fitting.record import or_usual
from ..fitting.result import Fit, require_fit
from ..inference.events import EventsLike, label_events, parse_events
from ..inference.recommendation import safety_note
from ..inference.rules import Rule, main_events, require_rule
from ..studies.sensitivity import provenance_of
from ..studies.sensitivity import sensitivity as run_sensitivity
from . import content
from .benefit_harm import benefit_harm_plot
from .by_dose import plot_dose_response
from .density import continuous_pairs, plot_contours
from .model_plots import plot_models
from .parameter_plots import plot_prior_posterior, plot_traces
from .tables import PAGE, SAVED_FIT, TABLES, csv_bytes, percent, probability_grid
from .trial_plots import probability_plot

MOST_CONTOURS = 3


def _image(plot: Any) -> str:
    buffer = io.BytesIO()
    plot.save(buffer, format="png", dpi=130, verbose=False)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _refit_engine(fit: Fit) -> str | None:
    """Return an engine that can refit, or None if there is none or the program is not at hand."""
    for name in (fit.engine, "auto") if fit.model or not fit.settings.own_program else ():
        try:
            return choose_engine(name)
        except EngineError:
            continue
    return None


def _require_own(table: pd.DataFrame, fit: Fit, rule: Rule | None) -> None:
    """Refuse a sensitivity table that came from another fit or another rule."""
    if table.attrs.get("of") != provenance_of(fit, rule):
        raise ValueError(
            "sensitivity must be the table that sensitivity() returned for this same fit and "
            "rule. Run it again, or pass sensitivity=True."
        )


def _page(
    fit: Fit,
    probabilities: pd.DataFrame,
    events: EventsLike,
    rule: Rule | None,
    level: float,
    sensitivity: pd.DataFrame | None,
    **given: Any,
) -> str:
    trial, chosen = fit.trial, None if rule is None else fit.recommend(rule, level=level)
    headline, sentences = content.answer(fit, chosen, level)
    checks, grids = ([], {}) if sensitivity is None else content.sensitivity(sensitivity)
    # The page has a box of its own for convergence.
    cautions = [c for c in (chosen or fit).cautions if c not in convergence_cautions(fit.diagnostics)]
    plots = {
        "probabilities": probability_plot(probabilities, trial, level),
        "data": plot_dose_response(fit),
        "models": plot_models(fit),
        "priors": plot_prior_posterior(fit),
        "traces": plot_traces(fit),
    }
    if chosen is not None and chosen.rule.caps:
        plots["benefit_harm"] = benefit_harm_plot(chosen, trial, level)
    pairs = continuous_pairs(trial, parse_events(events, trial))[:MOST_CONTOURS]
    names = [(trial.endpoints[k], trial.endpoints[m]) for k, m in pairs]
    prior_note, priors = fit.specification.prior_table(trial)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = (resources.files(__package__) / "report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        trial=trial,
        diagnostics=fit.diagnostics,
        convergence=str(fit.diagnostics).splitlines()[0],
        own_program=fit.settings.own_program,
        headline=headline,
        sentences=sentences,
        checks=checks,
        sensitivity=grids,
        cautions=cautions,
        safety=safety_note(rule),
        level=f"{100 * level:g}%",
        reasons=[] if chosen is None or not chosen.rule.caps else list(chosen.table.itertuples()),
        evidence=None if chosen is None else content.evidence(chosen),
        probabilities=probability_grid(probabilities, percent).reset_index(names="Dose"),
        counts=counts_by_dose(trial).rename(columns=str.capitalize),
        incomplete=[*incomplete_rows(trial), *trial.notes],
        endpoints=endpoints_in_words(trial),
        model=fit.specification.title,
        models=content.models(fit),
        by_margins=by_margins(fit),
        fitting_note=fit.specification.fitting_note(trial),
        effects=content.effects(fit, level),
        contours={both: _image(plot_contours(fit, events, endpoints=both)) for both in names},
        prior_note=prior_note,
        priors=priors,
        images={name: _image(plot) for name, plot in plots.items()},
        **given,
    )


def report(
    fit: Fit,
    path: PathLike,
    *,
    events: EventsLike = None,
    rule: Rule | None = None,
    level: float = 0.95,
    sensitivity: bool | pd.DataFrame = True,
    title: str = "Dose selection report",
    details: dict[str, str] | None = None,
    files: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Path:
    """Write one self-contained HTML page, with probabilities.csv, models.csv and fit.nc beside it.

    Parameters
    ----------
    fit : Fit
    path : path
        The page, if it ends in .html. Otherwise a folder, in which the page is report.html.
    events : optional
        As for `Fit.predict`. By default the rule's events, or those of `Fit.predict`.
    rule : Rule, optional
        Without one, no dose is recommended.
    level : float
        The credible level.
    sensitivity : bool or DataFrame
        Whether to run `sensitivity`, which refits a few times, or the table that it returned for
        this fit and rule.
    title : str
    details : dict, optional
        More rows for the table of what reproduces the report, such as a protocol number.
    files : bool
        Whether to write the three files beside the page.
    overwrite : bool
        Whether existing results may be replaced. If not, and any would be, nothing is written.
    progress : bool

    Returns
    -------
    Path
        The page.
    """
    require_fit(fit)
    details = require("details", details or {}, dict)
    page = as_path(path)
    if page.suffix.lower() not in (".html", ".htm"):
        page /= PAGE
    refuse_existing(page, overwrite)
    if rule is not None:
        require_rule(rule, fit.trial, fit.trial.doses)
        events = main_events(rule) if events is None else events
    events = label_events(or_usual(fit, events), fit.trial)
    probabilities = fit.predict(events, level=level)

    # A file that already holds exactly these results is left alone, and is no conflict.
    tables = zip(TABLES, (probabilities, fit.model_probabilities()), strict=True)
    outputs = changed({page.with_name(n): csv_bytes(t) for n, t in tables if files}, overwrite)
    saved = page.with_name(SAVED_FIT)
    if save := files and not storage.holds(saved, fit):
        refuse_existing(saved, overwrite)

    table = sensitivity if isinstance(sensitivity, pd.DataFrame) else None
    if table is not None:
        _require_own(table, fit, rule)
    elif sensitivity:
        engine = _refit_engine(fit)
        table = run_sensitivity(
            fit,
            events,
            rule=rule,
            level=level,
            refit=bool(engine),
            engine=engine,
            progress=progress,
        )
    rows = content.provenance(fit) | details
    html = _page(fit, probabilities, events, rule, level, table, title=title, provenance=rows)

    if save:
        fit.save(saved, overwrite=overwrite)
    write_all({**outputs, page: html.encode()}, overwrite)
    return page
