"""Following the tutorials as a reader does. `make tutorials` writes their output and their pictures again.

A page's `sh` and `python` blocks run in order. A `text` block straight after one holds all that it prints.
A `toml` block is saved under the name that the sentence before it gives.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from scangpu.cli import main
from scangpu.cli.commands import _COMPILING

DOCS = Path(__file__).parent.parent / "docs"
TUTORIALS = {name: DOCS / f"tutorial-{name}.md" for name in ("registry", "surveillance", "vaccine")}
STEP = re.compile(
    r"^```(?P<language>sh|python|toml)\n(?P<code>.*?)^```\n(\n```text\n(?P<shown>.*?)^```\n)?", re.S | re.M
)


class Picture(NamedTuple):
    tutorial: str
    page: str
    top: str  # the selectors of the first and the last element in it
    bottom: str


def _curve(number):
    return Picture("vaccine", "results/report.html", *[f"#details article:nth-of-type({number}) .series"] * 2)


PICTURES = {
    "registry-crude": Picture("registry", "crude/report.html", "#map figure", "#map figure"),
    "registry-adjusted": Picture("registry", "adjusted/report.html", "header", "#map"),
    "surveillance-replay": Picture("surveillance", "history-replay/index.html", "header", ".months"),
    "surveillance-day": Picture("surveillance", "history/reports/2025-07-22.html", "header", "#signal-1"),
    "vaccine-report": Picture("vaccine", "results/report.html", "header", "#timeline"),
    "vaccine-convulsions": _curve(1),
    "vaccine-bronchiolitis": _curve(3),
}


def commands(code):
    return [shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines()]


def _run_commands(code):
    """Python and scangpu run in this process, which saves a second for each."""
    status = 0
    for words in commands(code):
        if words == ["echo", "$?"]:
            print(status)
            status = 0
            continue
        assert status == 0, "A command failed, and the page does not show its exit code."
        if words[0] == "scangpu":
            status = main(words[1:])
        elif words[:2] == ["python", "-c"]:
            exec(words[2], {})
        else:
            print(subprocess.run(words, check=True, capture_output=True, encoding="utf-8-sig").stdout, end="")
    assert status == 0, "A command failed, and the page does not show its exit code."


def _printed_by(step):
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output), warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)  # a reader would see them
        warnings.simplefilter("ignore", DeprecationWarning)  # as Python does outside pytest
        warnings.filterwarnings("ignore", "A CUDA extra is installed")
        if step["language"] == "sh":
            _run_commands(step["code"])
        elif step["language"] == "python":
            exec(step["code"], {})
        else:
            Path(re.findall(r"`(\S+\.toml)`", step.string[: step.start()])[-1]).write_text(step["code"])
    return "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines() if line != _COMPILING)


def follow(page, folder):
    """Runs the page in the folder, and gives its text with the output that came out."""

    def with_output(step):
        printed = _printed_by(step)
        return f"```{step['language']}\n{step['code']}```\n" + f"\n```text\n{printed}```\n" * bool(printed)

    with chdir(folder):
        return STEP.sub(with_output, page.read_text())


def _take_pictures(folder):
    from PIL import Image, ImageOps
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("SCANGPU_CHROMIUM") or next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(offline=True, viewport={"width": 860, "height": 800})
        for name, picture in PICTURES.items():
            tab.goto((folder / picture.tutorial / picture.page).as_uri())
            top, bottom = (tab.locator(selector).first.bounding_box() for selector in (picture.top, picture.bottom))
            height = bottom["y"] + bottom["height"] - top["y"]
            clip = {"x": top["x"] - 8, "y": top["y"] - 8, "width": top["width"] + 16, "height": height + 16}
            image = Image.open(io.BytesIO(tab.screenshot(clip=clip, full_page=True))).convert("RGB")
            image = ImageOps.expand(ImageOps.expand(image, 6, "white"), 2, "#9aa1a9")  # sets it off from the page
            image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1).save(DOCS / f"pictures/{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, page in TUTORIALS.items():
            Path(scratch, name).mkdir()
            page.write_text(follow(page, Path(scratch, name)))
        _take_pictures(Path(scratch))
