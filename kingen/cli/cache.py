"""`kingen cache`."""

from typing import Annotated

import typer

from kingen.cli.reporting import AsJson, print_json
from kingen.codegen import inventory


def cache(
    clear: Annotated[
        bool, typer.Option("--clear", help="Remove them. They are made again when needed.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show or clear the compiled kernels and the stored proofs. KINGEN_CACHE_DIR sets their folder.

    Example: kingen cache --clear
    """
    held = inventory.inventory()
    if clear:
        inventory.clear()
    if as_json:
        print_json(vars(held) | {"cleared": clear})
        return
    contents = f"{_counted(held.kernels, 'kernel')} and {_counted(held.proofs, 'proof file')}"
    size = f"{held.bytes / 1e6:.1f} MB"
    typer.echo(
        f"Removed {contents}, {size}, from {held.folder}"
        if clear
        else f"{contents}, {size}, in {held.folder}"
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
