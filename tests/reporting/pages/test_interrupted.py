import pytest

import cobradose_stan as cd
from cobradose_stan.cli import main
from cobradose_stan.fitting import sensitivity
from tests.helpers import without_figures


def test_ctrl_c_during_the_refits_loses_nothing(example_fit, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sensitivity, "by_refitting", interrupted)
    rule = cd.Rule("t_cells > 1.2", min_gain=0.15, caps=[cd.Cap("dc > 1.5", 0.4)])
    with pytest.raises(KeyboardInterrupt):
        cd.report(example_fit, tmp_path, rule=rule, title="Study 7")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]

    with without_figures():
        assert main(["report", str(tmp_path / "fit.nc"), "--no-sensitivity"]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Study 7" in page and "dc &gt; 1.5" in page
