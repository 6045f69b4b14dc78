"""Filling a template to make one HTML file, which asks nothing of any server."""

import base64
import hashlib
import os
from typing import Any

import jinja2

from pgeco.files.atomic import replacing


def _figure(value: float | None, decimals: int, per_unit: float = 1) -> str:
    if value is None:
        return ""
    return f"{value / per_unit:z,.{decimals}f}".replace("-", "−")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("pgeco", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
_TEMPLATES.filters["figure"] = _figure


def write_html(path: str | os.PathLike[str], template: str, /, script: str = "", **values: Any) -> None:
    """Fill in a template, named by its path in the package. With files/head.html, a browser runs only `script`."""
    digest = hashlib.sha256(script.encode()).digest()
    script_hash = base64.b64encode(digest).decode()
    html = _TEMPLATES.get_template(template).render(script=script, script_hash=script_hash, **values)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", newline="\n")
