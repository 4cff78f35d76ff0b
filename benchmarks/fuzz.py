"""Coverage-guided fuzzing, after `pip install atheris`: python -m benchmarks.fuzz {messages,journal} [--runs N].

Any exception, an `internal` error, or an input that takes ten seconds ends the run. That input is saved.
"""

import argparse
import contextlib
import struct
import sys
import tempfile
import zlib
from pathlib import Path

import atheris
import structlog

with atheris.instrument_imports(include=["pmsi_server.service", "solver_adapters"]):
    from pmsi_server.service.daemon import Daemon
    from pmsi_server.service.job import Job
    from pmsi_server.service.journal import Journal
    from pmsi_server.service.limits import Limits
    from solver_adapters import Channel, Port, protocol
    from solver_adapters import Job as Description

import msgpack

_SEPARATOR = b"\xc1\xc1"
"""Between frames. msgpack never uses this byte as a type."""

_FIRST_LINE = b"pmsi journal 1\n"
_PORT = Port(1, {"u": 1.0}, {"i": 1.0}, "waveguide", cutoff=0.01)
_LINE = {"frequency": 0.1, "decay_rate": 1e-3, "uncertainty": {"frequency": 1e-6, "decay_rate": 1e-6, "height": 0.1}}
_JOB = Description("a", [Channel("u"), Channel("i")], 1.0, 0.05, 0.15, 0.0, 20.0, [_PORT], known_resonances=[_LINE])
_SETTINGS = {"config": "e_f = 1e-5\n", "environment": {"PMSI_FMAX": "0.2"}, "settings": {"z0": "1=75"}}
_OPEN = protocol.encode("open", "a", description=_JOB.as_map(), resends=True, checked=[1], **_SETTINGS)
_LATER = [
    protocol.encode("block", "a", [bytes(32)], first=0, sequence=1),
    protocol.encode("finish", "a", [b"{}", b"f"], steps=2, samples=0, joins=True, warnings=["w"]),
    *(protocol.encode(kind, "a") for kind in ("ping", "cancel", "overview")),
]


def message_target(folder):
    """Each input meets the daemon's whole intake twice: as the first word on a job, and on one that is open."""
    daemon = Daemon(f"ipc://{folder}/socket")

    def ask(frames):
        answer, _ = protocol.decode(daemon.answer(frames, b"peer", ""))
        assert answer.get("code") != "internal", answer
        return answer

    def target(data):
        for before in ([], [_OPEN]):
            for frames in [*before, data.split(_SEPARATOR)]:
                answer = ask(frames)
            if answer["type"] == "status":
                ask(protocol.encode("cancel", answer["job"]))
        ask(protocol.encode("cancel", "a"))

    return target, [_SEPARATOR.join(frames) for frames in (_OPEN, *_LATER)]


def journal_target(folder):
    """An input is read as a file. Since few mutations pass a checksum, it is also read as entries with sound ones."""
    path = folder / "fuzzed.journal"

    def sealed(data):
        bodies = data.split(_SEPARATOR)
        return _FIRST_LINE + b"".join(struct.pack("<QI", len(body), zlib.crc32(body)) + body for body in bodies)

    def target(data):
        for content in (data, sealed(data)):
            path.write_bytes(content)
            with contextlib.suppress(ValueError):
                Job.recover(Journal(path), Limits())
            path.unlink()
            path.with_suffix(".cut").unlink(missing_ok=True)

    notes = [protocol.encode("checked", "a", judged=2, stop=True), protocol.encode("made", "a")]
    entries = [protocol.encode("job", "a", _OPEN, owner=""), _LATER[0], notes[0], _LATER[1], notes[1]]
    plain = _SEPARATOR.join(map(msgpack.packb, entries))
    return target, [plain, sealed(plain)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=["messages", "journal"])
    parser.add_argument("--runs", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    structlog.configure(processors=[lambda *_: ""], logger_factory=structlog.ReturnLoggerFactory())
    # libFuzzer ends the process itself, so this folder stays behind.
    folder = Path(tempfile.mkdtemp(prefix="pmsi-fuzz-"))
    target, seeds = (message_target if args.target == "messages" else journal_target)(folder)
    (folder / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (folder / f"corpus/{number}").write_bytes(seed)
    options = [f"-runs={args.runs}", f"-seed={args.seed}", "-timeout=10", "-max_len=4096", str(folder / "corpus")]
    atheris.Setup([sys.argv[0], *options], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
