"""The `models` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from continuation.cli import console, options
from continuation.cli.outputs import deliver
from continuation.errors import ModelError
from continuation.files import replacing
from continuation.model.catalogue import TEMPLATE, list_models
from continuation.model.loading import load_model
from continuation.report.summary.model import model_report
from continuation.report.tables import Table


def models(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="A name or a file to show in full.", show_default=False)
    ] = None,
    template: Annotated[
        Path | None, options.option("--template", "FILE", "Write a commented model to edit. With -, print it.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the models, show one, or write a template for your own.

    The list holds the built-in models, those in the folders that CONTINUATION_MODELS names, and those of plug-ins.

    \b
    Examples:
      continuation models
      continuation models lionfish
      continuation models --template my_model.toml
    """
    if template is not None:
        if model or as_json:
            raise ModelError("--template takes only the name of the file to write, with no model and no --json.")
        _write_template(template.expanduser())
    elif model is not None:
        loaded = load_model(model)
        deliver(lambda: model_report(loaded), loaded._arguments, as_json=as_json)
    else:
        listings = list_models()
        table = Table("", ("name", "origin", "description"), [(m.name, m.origin, m.description) for m in listings])
        deliver(lambda: [table], lambda: [asdict(listing) for listing in listings], as_json=as_json)


def _write_template(path: Path) -> None:
    if str(path) == "-":
        console.show(TEMPLATE.rstrip())
        return
    if path.suffix.lower() != ".toml":
        raise ModelError(f"The template is TOML, so give a name that ends in .toml, not '{path}'.")
    if path.exists():
        raise ModelError(f"'{path}' already exists, and is left as it is. Give another name.")
    with replacing(path) as draft:
        draft.write_text(TEMPLATE, encoding="utf-8")
    console.note(f"Wrote {path}. Edit it, or try it as it is: continuation diagram {path} --vary K=0.5:5")
