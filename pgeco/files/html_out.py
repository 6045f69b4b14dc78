"""Filling a template to make one HTML file, which asks nothing of any server."""

import base64
import hashlib
import os
from collections.abc import Iterable
from typing import Any

import jinja2

from pgeco.files.atomic import replacing


def figure(value: float | None, decimals: int, per_unit: float = 1) -> str:
    """A number with a real minus sign, or nothing."""
    if value is None:
        return ""
    return f"{value / per_unit:z,.{decimals}f}".replace("-", "−")


def write_html(
    path: str | os.PathLike[str], template: str, /, script: str = "", filters: Iterable[Any] = (), **values: Any
) -> None:
    """Fill in a template, named by its path in the package. With files/head.html, a browser runs only `script`."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pgeco", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {function.__name__: function for function in (figure, *filters)}
    digest = hashlib.sha256(script.encode()).digest()
    script_hash = base64.b64encode(digest).decode()
    html = templates.get_template(template).render(script=script, script_hash=script_hash, **values)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", newline="\n")
