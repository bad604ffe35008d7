"""The command `models`."""

import json
from typing import Annotated

from typer import Argument

from jaxeco import catalog
from jaxeco.cli import options as o
from jaxeco.text import Table


def models(
    name: Annotated[str | None, Argument(help="Print this model's text, to start your own from.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """List the built-in models, or print one."""
    if name is not None:
        print(
            json.dumps({"name": name, "text": catalog.text(name)}) if as_json else catalog.text(name).rstrip()
        )
    elif as_json:
        print(json.dumps({"models": catalog.models()}))
    else:
        print(Table(["name", "title"], list(catalog.models().items())))
        print("\nTo start from one: jaxeco models gause > my-model.eco")
