import pytest

import cobradose_stan as cd


@pytest.fixture(scope="session")
def page(awkward_fit, tmp_path_factory):
    """The report of a fit that has not converged, with hostile labels."""
    rule, folder = cd.Rule("y1 > 1 and y2 < 1", min_gain=0.1), tmp_path_factory.mktemp("report")
    with pytest.warns(cd.ConvergenceWarning):
        return cd.report(awkward_fit, folder, rule=rule, title="<i>Trial", progress=False)


@pytest.fixture(scope="session")
def full_page(example_fit, tmp_path_factory):
    """A report with an answer, and every column that a rule can give."""
    response, harm = "t_cells > 1 & y2 < 1", "dc >= 1.2"
    rule = cd.Rule(
        response, min_gain=0.1, caps=[cd.Cap(harm, 0.9)], utility={response: 9, harm: -5}
    )
    table = cd.sensitivity(example_fit, rule, refit=False)
    folder, events = tmp_path_factory.mktemp("full"), [response, "t_cells > 1.5"]
    return cd.report(example_fit, folder, rule=rule, events=events, sensitivity=table, files=False)
