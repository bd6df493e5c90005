"""Who may connect: loopback is open, and any other address needs keys."""

from dataclasses import dataclass, field
from pathlib import Path

from zmq.utils import z85

from service.delivery.addresses import require_loopback
from service.delivery.keys import read_key
from service.delivery.settings import DeliverySettings
from streamer.errors import InputError


@dataclass(frozen=True)
class Access:
    """``clients`` maps each admitted public key, in Z85, to its file's name."""

    server_secret: bytes | None = field(default=None, repr=False)
    clients: dict[bytes, str] = field(default_factory=dict)

    def answer_zap(self, request: list[bytes]) -> list[bytes]:
        """Reply to libzmq's question about a new client (ZeroMQ RFC 27).

        CURVE alone would admit anyone who knows the service's public key.
        """
        version, request_id, _, _, _, mechanism, *credentials = request
        name = self.clients.get(z85.encode(credentials[0])) if mechanism == b"CURVE" else None
        if name is None:
            return [version, request_id, b"400", b"Unknown key", b"", b""]
        return [version, request_id, b"200", b"OK", name.encode(), b""]


def load_access(settings: DeliverySettings) -> Access:
    """Read the keys, and refuse to go on if an address would be left open to the network."""
    security = settings.security
    if (security.server_key is None) != (security.client_keys is None):
        raise InputError(
            "security.server_key and security.client_keys work only together. "
            "'ictalert keys' makes the files and prints both settings."
        )
    if not (security.server_key or security.allow_unprotected):
        needed = "security.server_key and security.client_keys"
        require_loopback(settings.publish, "tcp", "--publish", needed)
        require_loopback(settings.control, "tcp", "--control", needed)
    return Access(
        server_secret=read_key(security.server_key, "secret") if security.server_key else None,
        clients=_read_clients(security.client_keys) if security.client_keys else {},
    )


def _read_clients(folder: Path) -> dict[bytes, str]:
    paths = sorted(folder.expanduser().glob("*.key"))
    if not paths:
        raise InputError(
            f"security.client_keys is {folder}, which holds no .key file, so nobody could connect. "
            "Add one with 'ictalert keys FOLDER --client NAME'."
        )
    return {read_key(path, "public"): path.stem for path in paths}
