"""What the design report says of its trials."""

import re
from dataclasses import replace

import plotnine as p9
import pytest

import cobradose_stan as cd
from cobradose_stan.reporting.pages import markup
from tests.helpers import counted_design
from tests.reporting.reading import Page, rows_of


@pytest.fixture(scope="module")
def design():
    """No size is enough, and the null scenario has more trials than the other."""
    null = cd.Scenario((1,) * 3, doses=[0, 5, 15], outcomes={"y": cd.Outcome(median=1, cv=0.8)})
    works = replace(null, outcomes={"y": cd.Outcome(median=[1, 1.3, 2.5], cv=0.8)})
    goals = {"false_pick_rate": 0.2, "min_success": 0.99, "sample_sizes": [4, 8]}
    rule = cd.Rule("y > 2", min_gain=0.2)
    return counted_design({"flat": null, "works": works}, rule, trials=30, null_trials=110, **goals)


def written(design, folder, monkeypatch, **options):
    """The page's source, and its plots in the order of their images."""
    plots = []
    monkeypatch.setattr(markup, "image", lambda plot: plots.append(plot) or len(plots) - 1)
    source = cd.design_report(design, folder, files=False, **options).read_text(encoding="utf-8")
    source = source.partition("<body>")[2]
    return source, [plots[int(i)] for i in re.findall(r'<img src="(\d)"', source)]


def test_the_first_table_and_its_figure_show_the_same_trials(design, tmp_path, monkeypatch):
    source, (picks, _, sizes) = written(design, tmp_path, monkeypatch)
    fresh = design.confirmation().query("analysis == 'general model'")["none"]
    tuning = design.outcomes().query("analysis == 'general model' and patients == 24")["none"]
    assert list(fresh) != list(tuning)
    (marks,) = (layer.geom.data for layer in picks.layers if isinstance(layer.geom, p9.geom_point))
    drawn = marks.query("analysis == 'general model' and selected == 'no dose'")["proportion"]
    assert list(drawn) == list(fresh)
    # The column has the digits that its fewest trials support.
    assert [row[-1].split()[0] for row in rows_of(source)] == [f"{p:.0%}" for p in fresh]
    assert "Fresh trials" in picks.labels.caption and "tuning trials" in sizes.labels.caption
    assert source.count("in the tuning trials</h") == 4


def test_the_first_page_has_the_title_the_unit_and_the_trials(design, tmp_path, monkeypatch):
    source, plots = written(design, tmp_path, monkeypatch, title="VX-101", dose_unit="µg")
    first = Page(source.partition("<section>")[0]).text
    assert "VX-101" in first and "0 µg (the control), 5 µg and 15 µg" in first
    counts = 'Tuning trials at each size: 110 for "flat"; 30 for "works".'
    assert counts in first and counts in str(design)
    assert first.count("nor a confidence interval") == 1 and "Dose 15 µg" in source
    assert all("15 µg" in plot.scales.get_scales("x").labels for plot in plots[:2])


def test_a_design_that_falls_short_is_not_offered(design, tmp_path, monkeypatch):
    assert design.is_tuned and design.arms is None
    source, _ = written(design, tmp_path / "short", monkeypatch)
    assert 'class="headline">No design that was tried meets the goals.' in source
    assert "The rule that was tried." in source and "picked" not in re.findall('"(.*?)"', source)
    modest = replace(design, goal=design.goal._replace(min_success=0.1), fresh={})
    source, _ = written(modest, tmp_path / "enough", monkeypatch)
    assert 'class="headline">The smallest size that is enough' in source
    assert "that was tried" not in source and 'class="picked"' in source
