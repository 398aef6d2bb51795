"""The wheel, and the examples in the docs."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import scangpu as sg
from scangpu.cli.parser import build_parser
from scangpu.cli.subcommands import SUBCOMMANDS
from scangpu.options import options_of
from scangpu.options.monitoring import Monitoring
from scangpu.options.offered import GROUPS_BY_SCAN

from .tutorials import TUTORIALS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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
    [page for page in PAGES if examples(page) and page not in TUTORIALS.values()],  # test_tutorials.py runs those
    ids=lambda p: p.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    code = "\n".join(examples(page))
    mirror = tmp_path
    if re.search(r"datasets|_distance_matrix|dist_list", code):
        mirror = request.getfixturevalue("reference") / "data/upstream"
    if "jhu_" in code:
        shutil.copy(request.getfixturevalue("reference") / "data/us/jhu_confirmed_cumulative.csv", tmp_path)
    monkeypatch.setenv("SCANGPU_DATA_MIRROR", os.fspath(mirror))
    monkeypatch.setenv("SCANGPU_CACHE_DIR", os.fspath(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    exec(compile(code, page.name, "exec"), {})


def test_the_manuals_commands_have_real_flags():
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", "")
    commands = re.findall(
        r"(?:^|&& )scangpu ([^&>\n]*)", "".join(re.findall(r"^```sh\n(.*?)^```", text, re.S | re.M)), re.M
    )
    assert len(commands) > 5
    for command in commands:
        build_parser().parse_args(shlex.split(command, comments=True))


def test_the_manual_lists_every_public_name_and_its_links_lead_somewhere():
    assert set(sg.__all__) <= set(re.findall(r"`(\w+)`", (ROOT / "docs/reference.rst").read_text()))
    for page in PAGES:
        for target in re.findall(r'(?:\]\(|src=")([\w./-]+)[#)"]', page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_lists_every_option_flag_and_key():
    maker = runpy.run_path(os.fspath(ROOT / "docs/option_lists.py"))
    lists = re.findall(r"^\.\. option-list:: (\w+)", (ROOT / "docs/reference.rst").read_text(), re.M)
    text = "\n".join(line for which in lists for line in maker["option_list"](which))
    terms = {term.removeprefix("--").replace("-", "_") for term in re.findall(r"^``(.+)``$", text, re.M)}
    assert set(options_of(Monitoring)) <= terms
    for option in (option for command in SUBCOMMANDS.values() for option in command.flags):
        assert option.name in terms and option.explanation in text
        assert all(f"``{choice}``" in text for choice in option.choices)
    for scan in GROUPS_BY_SCAN:
        links = dict(re.findall(r"`(\w+) <option-(\w+)>`", maker["links_to_options"](scan)))
        assert list(links) == list(inspect.signature(getattr(sg, scan)).parameters)
        assert set(links.values()) <= terms
