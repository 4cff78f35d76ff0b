"""The socket to a daemon. Nothing here waits for the daemon, except `receive` for as long as it is told to."""

import uuid

import zmq
from zmq.utils.monitor import recv_monitor_message

from solver_adapters import protocol
from solver_adapters.errors import DaemonError, InputError
from solver_adapters.keys import KeyPath, client_keys

_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
# A daemon that cannot read the greeting just hangs up. So does one that is killed, but not time after time.
_HANG_UPS_THAT_MEAN_NO = 8


class Link:
    """Keys are used on TCP only, so that one environment serves both a remote daemon and a private one."""

    def __init__(self, address: str, key_file: KeyPath = None, server_key_file: KeyPath = None) -> None:
        self.address, self._is_tcp = address, address.startswith("tcp://")
        self._keys = client_keys(key_file, server_key_file) if self._is_tcp else None
        self._has_answered = False
        self._connect()

    @property
    def is_closed(self) -> bool:
        return self._socket.closed

    def send(self, frames: protocol.Frames) -> None:
        try:
            self._socket.send_multipart(frames, zmq.NOBLOCK)
        except zmq.Again:
            # ZeroMQ gives up a connection whose handshake failed. The silence that follows leads to `renew`.
            return

    def receive(self, seconds: float) -> list[bytes] | None:
        """Raises DaemonError if a daemon that has never answered will not let this client in."""
        if not self._socket.poll(int(1000 * seconds)):
            self._look_for_refusal()
            return None
        self._has_answered = True
        self._stop_watching()
        return self._socket.recv_multipart()

    def renew(self) -> None:
        """A connection can die without either end being told, as when the other machine loses power."""
        self.close()
        self._connect()

    def silence_text(self, seconds: float) -> str:
        return f"no answer from {self.address} for {seconds:g} s: is `pmsi serve` running there?"

    def close(self, *, linger_seconds: float = 0.0) -> None:
        self._stop_watching()
        self._socket.close(linger=int(1000 * linger_seconds))

    def _connect(self) -> None:
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        # Without a limit on the queue, a slow daemon can neither block the solver nor lose samples.
        options = {zmq.SNDHWM: 0, zmq.LINGER: 0, zmq.RECONNECT_IVL: 20, zmq.RECONNECT_IVL_MAX: 100}
        for option, value in options.items():
            self._socket.setsockopt(option, value)
        if self._keys:
            self._socket.setsockopt(zmq.CURVE_PUBLICKEY, self._keys.public)
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, self._keys.secret)
            self._socket.setsockopt(zmq.CURVE_SERVERKEY, self._keys.server)
        self._handshakes: zmq.Socket[bytes] | None = None
        self._hang_ups = 0
        if self._is_tcp and not self._has_answered:
            self._watch_handshakes()
        try:
            self._socket.connect(self.address)
        except zmq.ZMQError as problem:
            self.close()
            raise InputError(f"{self.address!r} is no address like tcp://127.0.0.1:5555 or ipc:///path") from problem

    def _watch_handshakes(self) -> None:
        place = f"inproc://pmsi-{uuid.uuid4().hex}"
        self._socket.monitor(place, _REFUSALS | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL)
        self._handshakes = zmq.Context.instance().socket(zmq.PAIR)
        # Were this queue to fill, ZeroMQ would stop serving every socket of the process.
        self._handshakes.setsockopt(zmq.RCVHWM, 0)
        self._handshakes.connect(place)

    def _stop_watching(self) -> None:
        if self._handshakes:
            self._socket.monitor(None, 0)
            self._handshakes.close(linger=0)
            self._handshakes = None

    def _look_for_refusal(self) -> None:
        while self._handshakes and self._handshakes.poll(0):
            event = recv_monitor_message(self._handshakes)["event"]
            self._hang_ups += 1
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise DaemonError(f"{self.address} refused this key: put its .key file in the daemon's --allow folder")
            if event & _REFUSALS or self._hang_ups >= _HANG_UPS_THAT_MEAN_NO:
                raise DaemonError(
                    f"{self.address} hung up: PMSI_SERVER_KEY_FILE is not its key, or it runs without keys"
                    if self._keys
                    else f"{self.address} hung up: if it needs a key, set PMSI_KEY_FILE and PMSI_SERVER_KEY_FILE"
                )
