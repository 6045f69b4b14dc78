"""Filling a template to make one HTML file, with its style and its script inside."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from pgeco.files.atomic import replacing


def asset(package: str, name: str) -> str:
    """The text of a template, a style sheet or a script that is shipped in a package."""
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")


def write_document(path: Path, template: str, script: str, **values: Any) -> None:
    """Write the page. Its security policy holds the hash of `script`, so that a browser runs no other script."""
    templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["figure"] = _figure
    digest = hashlib.sha256(script.encode()).digest()
    script_hash = base64.b64encode(digest).decode()
    html = templates.from_string(template).render(script=script, script_hash=script_hash, **values)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", newline="\n")


def _figure(value: float | None, decimals: int, per_unit: float = 1) -> str:
    if value is None:
        return ""
    return f"{value / per_unit:z,.{decimals}f}".replace("-", "−")
