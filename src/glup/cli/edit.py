"""glup edit"""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from glup.cli.console import say
from glup.errors import InputError, require


def edit(
    path: Annotated[
        Path | None, typer.Argument(metavar="INPUT", help="The photo. Without one, the page asks for it.")
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model's mask of any size, for the cut-out to start from.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="The port. By default 8478, or any free one if that is busy."),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Cut out, recolour and filter a photo in the browser."""
    if mask and not path:
        raise InputError("--mask needs the photo that it is for, as in glup edit photo.jpg --mask small.png")
    for module in ("fastapi", "uvicorn", "websockets"):
        require(module, "edit", "the editor")
    from glup.editor.photo import Photo, read_picture
    from glup.editor.server import Server
    from glup.editor.store import default_folder
    from glup.editor.workspace import Workspace

    photo = Photo(read_picture(path), path.name) if path else None
    workspace = Workspace(default_folder(), photo)
    if mask and workspace.document:
        workspace.document.editor.start_from(read_picture(mask).stacked(), str(mask))
    server = Server(workspace, port)
    say("The editor is at this address; press Ctrl+C to stop it. Strokes are saved as you paint.")
    typer.echo(server.address)
    if not no_browser:
        # Opening waits for some browsers to close.
        threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()
