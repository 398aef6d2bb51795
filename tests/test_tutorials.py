"""The tutorials, and the README's examples, which are taken from them."""

import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import scangpu as sg

from .tutorials import DOCS, PICTURES, STEP, TUTORIALS, commands, follow

README = DOCS.parent / "README.md"
# What each page's sentences rest on. If one of these changes, writing the output again is not enough.
FINDINGS = {
    "registry": [
        r"Cases +7,130\n +Expected +5,190\b",
        r"Cedarhill, Elmwood, Oakwood, Pineford\n",
        r"Cases +199\n +Expected +104\b",
        r"Relative risk +1\.96",
    ],
    "surveillance": [
        r"Salmonellosis.* first seen on 2025-05-14, 6 days after",
        r"\n +14 +10 .*\n(.*\n)* +100 +1 +4 .*\n +180 +1 +3 ",
        r"No signal on 2025-07-20.*\n.*\n0\n",
        r"NEW #1 Salmonellosis.* to 2025-07-21.*\n.*\n3\n",
        r"GROWING #1 Salmonellosis.* 24 cases .* 5\.7 .*\n.*\n3\n",
        r"growing on 2025-07-24, now ended.*\n.*\n3\n.*stale.*\n2\n",
    ],
    "vaccine": [
        r"R56\.0 .* 7 +10 +52 .*\n +R21 .* 8 +13 .*\n +J21\.9 .* 21 +25 .* 0\.038\n",
        r"R56\.0 +52 +42\.0 +28\.0\n",
        r"52 cases to review",
    ],
}


@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_shows_what_it_prints(name, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)  # the notebooks' tests import it, which turns on a bar
    followed = follow(TUTORIALS[name], tmp_path)
    assert followed == TUTORIALS[name].read_text(), "Run `make tutorials`, and read the page again."
    printed = "".join(step["shown"] or "" for step in STEP.finditer(followed))
    for finding in FINDINGS[name]:
        assert re.search(finding, printed, re.I), finding
    for path in re.findall(r"`([\w-]+/[\w/-]+\.html)`", followed):
        assert (tmp_path / path).exists()


def test_the_readmes_examples_are_the_tutorials():
    def commands_of(*pages):
        steps = [step for page in pages for step in STEP.finditer(page.read_text()) if step["language"] == "sh"]
        return {tuple(words) for step in steps for words in commands(step["code"])}

    examples = {words for words in commands_of(README) if words[0] in ("scangpu", "python")}
    assert examples - commands_of(*TUTORIALS.values()) == {("scangpu", "demo")}


def test_every_picture_is_shown_and_can_be_made_again():
    text = "".join(page.read_text() for page in (README, *TUTORIALS.values()))
    assert set(re.findall(r"pictures/([\w-]+)\.png", text)) == set(PICTURES)
    assert {path.stem for path in DOCS.glob("pictures/*")} == set(PICTURES)


@pytest.mark.parametrize("status", [0, 2, 3])
def test_the_cron_line_mails_news_and_failures(status, tmp_path):
    (line,) = re.findall(r"^\d+ \d+ \* \* \* (.*)", TUTORIALS["surveillance"].read_text(), re.M)
    (stubs := tmp_path / ".venv/bin").mkdir(parents=True)
    for program, script in ("scangpu", f"echo printout; echo error >&2; exit {status}"), ("mail", "cat"):
        (stubs / program).write_text(f"#!/bin/sh\n{script}\n")
        (stubs / program).chmod(0o755)
    environment = {"PATH": f"{stubs}:{os.defpath}"}
    mailed = subprocess.check_output(line.replace("/srv/gut", "."), shell=True, cwd=tmp_path, env=environment)
    assert mailed == (b"printout\nerror\n" if status else b"")


def test_an_example_can_be_written_twice_into_a_new_folder(tmp_path):
    folder = tmp_path / "new/folder"
    assert sg.datasets.write_example("vaccine", folder) == [folder / "events.csv"]
    (path,) = sg.datasets.write_example("vaccine", str(folder))
    assert pd.read_csv(path)["case_id"].is_unique


def test_an_example_never_replaces_a_users_file(tmp_path):
    (own := tmp_path / "districts.csv").write_text("mine")
    with pytest.raises(sg.InputError, match=r"districts\.csv is already there"):
        sg.datasets.write_example("surveillance", tmp_path)
    assert list(tmp_path.iterdir()) == [own]
    assert own.read_text() == "mine"
    with pytest.raises(sg.InputError, match="cannot be written"):
        sg.datasets.write_example("vaccine", own)


@pytest.mark.parametrize("name", ["cancer", None, ["vaccine"]])
def test_an_unknown_example_is_refused(name, tmp_path):
    with pytest.raises(sg.InputError, match="registry, surveillance, vaccine"):
        sg.datasets.write_example(name, tmp_path)
