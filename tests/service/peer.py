"""An adapter made of raw messages. Unless a test adds fields, they are those of the first release."""

import msgpack
import numpy as np

from solver_adapters import Channel, Job
from tests.helpers import ringing

SAMPLES = ringing([(0.1, 500, 1.0)], 400)
DESCRIPTION = {
    "name": "tone",
    "channels": [{"name": "x"}],
    "interval": 1,
    "fmin": 0.05,
    "fmax": 0.15,
    "source_end": 0,
    "round_trip": 20,
}
JOB = Job(**DESCRIPTION | {"channels": [Channel("x")]})
QUICK = {"report": False, "points": 11}


class Peer:
    def __init__(self, socket):
        self.socket = socket

    def send(self, kind, *frames, **fields):
        self.socket.send_multipart([msgpack.packb({"version": 1, "type": kind, "job": "a"} | fields), *frames])

    def receive(self, until=lambda header: True):
        while True:
            header, *frames = self.socket.recv_multipart()
            if until(header := msgpack.unpackb(header)):
                return header, frames

    def ask(self, *message, **fields):
        self.send(*message, **fields)
        return self.receive()[0]

    def block(self, first, stop, job="a"):
        self.send("block", SAMPLES[first:stop].astype("<f8").tobytes(), first=first, job=job)

    def result(self, job="a"):
        self.send("finish", job=job)
        header, (recorded, predicted, *files) = self.receive(lambda header: header["type"] != "status")
        return np.frombuffer(recorded), np.frombuffer(predicted), dict(zip(header["files"], files, strict=True))

    def open(self, **fields):
        return self.ask("open", **{"description": DESCRIPTION, "settings": QUICK} | fields)

    def judged(self, first, stop):
        self.block(first, stop)
        return self.receive(lambda header: header["type"] == "error" or header["judged"] == stop)[0]
