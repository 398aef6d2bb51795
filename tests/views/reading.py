"""What a reader finds in a result's page and tables."""

import html
import re

import pandas as pd


def words(result, folder):
    page = (result.save(folder) / "report.html").read_text()
    return " ".join(html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]+>", " ", page, flags=re.S)).split())


def saved_table(folder, name="clusters.csv"):
    return pd.read_csv(folder / name, encoding="utf-8-sig")


def figures_in_sight(page):
    """The first cluster's cells, by the label that is painted on each. The table must not scroll sideways."""
    assert page.locator("#clusters .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
    return dict(
        page.locator("#row-1 td[data-label]").evaluate_all(
            """cells => cells
                .filter(cell => cell.offsetWidth && cell.getBoundingClientRect().right <= innerWidth)
                .map(cell => [JSON.parse(getComputedStyle(cell, "::before").content), cell.innerText])"""
        )
    )
