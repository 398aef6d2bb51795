"""The wheel, and the examples in the docs."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = {"scangpu": "scangpu", "kernels": "scangpu/kernels", "cpu_fallback": "scangpu/cpu_fallback"}


def test_the_wheel_holds_every_source_under_one_name(tmp_path):
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, tmp_path)
    expected = {
        f"{package}/{file.relative_to(tmp_path / folder).as_posix()}"
        for folder, package in SOURCES.items()
        for file in (tmp_path / folder).rglob("*.*")
    }
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)],
    ids=lambda p: p.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    code = "\n".join(examples(page))
    mirror = tmp_path
    if re.search(r"datasets|_distance_matrix|dist_list", code):
        mirror = request.getfixturevalue("reference") / "data/upstream"
    monkeypatch.setenv("SCANGPU_DATA_MIRROR", os.fspath(mirror))
    monkeypatch.setenv("SCANGPU_CACHE_DIR", os.fspath(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    exec(compile(code, page.name, "exec"), {})
