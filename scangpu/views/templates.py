"""Fills the HTML templates of the report and of the monitor's pages."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import jinja2


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.PackageLoader(__package__, "")
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )


def render(template: str, /, **values: object) -> bytes:
    """Returns a page in UTF-8, with its `values` escaped. `template` is a path from this folder."""
    return _environment().get_template(template).render(**values).encode("utf-8", "replace")
