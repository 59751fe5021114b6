"""The templates. Autoescaping keeps users' text as text."""

from typing import Any

import jinja2

from autotf.spec.version import __version__

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("autotf.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_ENVIRONMENT.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def render(template: str, **content: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(version=__version__, **content)
