"""HTML from the templates beside this file. Whatever is put into them is escaped."""

import os
from typing import Any
from urllib.parse import quote


def render(template: str, **values: Any) -> bytes:
    import jinja2  # only when a page is asked for

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bgsub.outputs.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["url"] = lambda path: quote(os.fsencode(path))
    return environment.get_template(template).render(values).encode(errors="backslashreplace")
