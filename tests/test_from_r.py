"""The code of `docs/from-r.md`, in R itself."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parent


@pytest.fixture
def rscript():
    program = shutil.which("Rscript")
    check = "stopifnot(nzchar(system.file(package = 'reticulate')), nzchar(system.file(package = 'sf')))"
    if program is None or subprocess.run([program, "-e", check], capture_output=True, check=False).returncode:
        stop = pytest.fail if os.environ.get("SCANGPU_REQUIRE_R") else pytest.skip
        stop("R is not installed with its packages reticulate and sf")
    return program


def test_the_pages_code_runs_and_values_cross_unchanged(rscript, tmp_path):
    blocks = re.findall(r"^```r\n(.*?)^```", (TESTS.parent / "docs/from-r.md").read_text(), re.S | re.M)
    (tmp_path / "page.R").write_text("\n".join([*blocks, (TESTS / "r_values.R").read_text()]))
    settings = {
        "RETICULATE_PYTHON": sys.executable,
        "SCANGPU_DATA_MIRROR": str(tmp_path),  # it is empty, so the page can download nothing
        "SCANGPU_CACHE_DIR": str(tmp_path / "cache"),
        "TZ": "Pacific/Auckland",
    }
    run = subprocess.run(
        [rscript, "--no-environ", "--no-init-file", "page.R"],
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        encoding="utf-8",
        timeout=900,
        check=False,
    )
    assert run.returncode == 0, run.stdout[-2000:] + run.stderr
    assert "pneumonia" in run.stdout
    assert run.stdout.endswith("R's values were kept\n")
    assert (tmp_path / "district-map/report.html").is_file()
    assert (tmp_path / "heatmap.html").is_file()
