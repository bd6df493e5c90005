"""CURVE keys and the HTTP token: making them and reading them.

Key files are ZeroMQ's own certificates, so ``zmq.auth.load_certificate`` and CZMQ read them too.
"""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from service.history.folder import open_private
from streamer.errors import InputError
from streamer.text import read_text

_KEY = r"""^\s*{}-key\s*=\s*["']?([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{{}}@%$#]{{40}})["']?\s*(#.*)?$"""
_MAX_FILE_BYTES = 16_384
_MIN_TOKEN_LENGTH = 16


@dataclass(frozen=True)
class ClientKeys:
    server_public: bytes
    secret: bytes = field(repr=False)

    def apply(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_serverkey = self.server_public
        socket.curve_secretkey = self.secret
        socket.curve_publickey = zmq.curve_public(self.secret)


def client_keys(server_key: str | Path | None, key: str | Path | None) -> ClientKeys | None:
    if server_key is None and key is None:
        return None
    if server_key is None or key is None:
        raise InputError(
            "An encrypted connection needs both the service's public key (--server-key) and this "
            "client's secret key (--key). 'ictalert keys' makes them."
        )
    return ClientKeys(read_key(Path(server_key), "public"), read_key(Path(key), "secret"))


def read_key(path: Path, part: str) -> bytes:
    """The ``public`` or ``secret`` key of a certificate, in Z85."""
    text = read_text(path.expanduser(), max_bytes=_MAX_FILE_BYTES)
    match = re.search(_KEY.format(part), text, re.MULTILINE)
    if match is None:
        suffix = ".key_secret" if part == "secret" else ".key"
        raise InputError(f"{path} holds no {part} key. Give a {suffix} file from 'ictalert keys'.")
    return match[1].encode()


def read_token(path: Path) -> str:
    token = read_text(path.expanduser(), max_bytes=_MAX_FILE_BYTES).strip()
    if not re.fullmatch(rf"[!-~]{{{_MIN_TOKEN_LENGTH},}}", token):
        raise InputError(
            f"The token in {path} must be one word of at least {_MIN_TOKEN_LENGTH} ASCII "
            "characters. 'ictalert keys' makes one."
        )
    return token


def make_keys(folder: Path, clients: Sequence[str]) -> list[Path]:
    """Write whichever of the service's keys, the token and the clients' keys are not there yet."""
    for name in clients:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name) or name.lower() == "server":
            raise InputError(
                f"{name!r} cannot name a client. Use up to 64 letters, digits, dots and dashes, "
                "other than 'server'."
            )
    written = []
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "clients").mkdir(mode=0o700, exist_ok=True)
        written += _make_pair(folder / "server.key", folder / "server.key_secret")
        if not (folder / "http.token").exists():
            written.append(_write(folder / "http.token", secrets.token_urlsafe(32) + "\n"))
        for name in clients:
            written += _make_pair(folder / "clients" / f"{name}.key", folder / f"{name}.key_secret")
    except OSError as error:
        raise InputError(
            f"Cannot write keys in {folder} ({error.strerror}). Choose another folder."
        ) from None
    return written


def _make_pair(public_path: Path, secret_path: Path) -> list[Path]:
    if public_path.exists() or secret_path.exists():
        return []
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    return [_write(public_path, text), _write(secret_path, f'{text}    secret-key = "{secret}"\n')]


def _write(path: Path, text: str) -> Path:
    with open(path, "x", encoding="ascii", opener=open_private) as file:
        file.write(text)
    return path
