"""``ictalert keys``"""

import json
from pathlib import Path
from typing import Annotated

import typer


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the keys go.")] = Path(
        "keys"
    ),
    client: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A client to admit. May be repeated. Default: 'client'."),
    ] = None,
) -> None:
    """Make the keys and token for serving beyond this machine.

    Nothing is overwritten, so run it again to add a client. To revoke one, delete its file in
    DIR/clients. The service reads the keys when it starts.
    """
    from service.delivery.keys import make_keys

    folder = folder.expanduser().absolute()
    names = client or ([] if any(folder.glob("clients/*.key")) else ["client"])
    for path in make_keys(folder, names):
        print(f"Wrote {path}")
    print("\nAdd to the service's settings:\n\n[security]")
    for setting, name in (
        ("server_key", "server.key_secret"),
        ("client_keys", "clients"),
        ("http_token_file", "http.token"),
    ):
        print(f"{setting} = {json.dumps(str(folder / name), ensure_ascii=False)}")
    print(
        "\nCopy server.key to each client, and move its own .key_secret there. Then:\n\n"
        "ictalert watch --connect tcp://HOST:5556 --server-key server.key "
        f"--key {names[0] if names else 'NAME'}.key_secret"
    )
