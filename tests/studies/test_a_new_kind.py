"""A kind of scan that the rest of scangpu has never heard of needs only its study."""

import pytest

import scangpu as sg
from scangpu.inputs.names import Names
from scangpu.options import Execution, Inference
from scangpu.scans.running import run_study
from scangpu.studies.kinds import STUDIES
from scangpu.studies.zoned import ZonedStudy

from ..examples import SCANS


class NovelStudy(ZonedStudy):
    kind, title = "novel", "Novel scan"


@pytest.fixture
def result(monkeypatch):
    monkeypatch.setitem(STUDIES, NovelStudy.kind, NovelStudy)
    known = SCANS["treespatial"]().study
    study = NovelStudy.restored(known.stored(), known.tree, known.search, known.allowance)
    return run_study(study, Names(), Inference(nsim=99, seed=1), Execution(backend="cpu"))


def test_it_prints_plots_saves_and_loads(result, tmp_path):
    assert repr(result).startswith("Novel scan")
    assert all(result.plot(kind).data for kind in ("map", "tree", "null"))
    assert "Novel scan" in (result.save(tmp_path) / "report.html").read_text()
    loaded = sg.load_result(tmp_path)
    assert (loaded.scan_type, repr(loaded)) == ("novel", repr(result))
    assert sg.filter_clusters(loaded).equals(sg.filter_clusters(result))
