"""Where the daemon may listen. Nothing on the wire is encrypted, so that is this machine only."""

import ipaddress
import socket
from pathlib import Path

from solver_adapters.errors import InputError


def check_address(address: str) -> str:
    """The address in the form that ZeroMQ binds."""
    scheme, _, place = address.partition("://")
    if scheme == "ipc" and place and not place.startswith("@"):
        _refuse_if_taken(Path(place))
        return address
    host, _, port = place.rpartition(":")
    if scheme != "tcp" or not (port.isdigit() or port == "*"):
        raise InputError(f"{address!r} is no address like tcp://127.0.0.1:5555 or ipc:///path")
    host = "127.0.0.1" if host == "localhost" else host
    try:
        is_local = ipaddress.IPv4Address(host).is_loopback
    except ValueError:
        is_local = False
    if not is_local:
        raise InputError(f"{address} is not on 127.0.0.0/8, and the daemon has no access control: use an SSH tunnel")
    return f"tcp://{host}:{port}"


def _refuse_if_taken(path: Path) -> None:
    """ZeroMQ would delete whatever is there, a running daemon's socket included."""
    if not path.exists():
        return
    if not path.is_socket():
        raise InputError(f"{path} exists and is no socket")
    with socket.socket(socket.AF_UNIX) as probe:
        if probe.connect_ex(str(path)) == 0:
            raise InputError(f"a daemon is already listening on ipc://{path}")
