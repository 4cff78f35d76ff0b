"""pmsi doctor"""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from typing import NamedTuple

from pmsi_server import __version__, platforms
from pmsi_server.cli import installing

_SECONDS_TO_ANSWER = 60
_EXTRAS = (("h5py", "h5py", "hdf5"), ("dask.distributed", "distributed", "cluster"))
_OPENEMS_BANNER = r"openEMS.* version v?(\S+)"
# A build between two releases names the last release, the commits since, and its own commit.
_TESTED = {"openEMS": ("0.0.35", "0.0.36-208-gc574401"), "meep": ("1.25.0", "1.34.0")}
_IMPORT = """
import importlib, importlib.util, sys
if importlib.util.find_spec(sys.argv[1]):
    print("pmsi-present", flush=True)
    import numpy
    print("pmsi-numpy", numpy.__version__, flush=True)
    module = importlib.import_module(sys.argv[1])
    print("pmsi-version", getattr(module, "__version__", ""), flush=True)
    getattr(getattr(module, "openEMS", None), "WelcomeScreen", str)()
    print("pmsi-lacks", *(name for name in sys.argv[2:] if not importlib.util.find_spec(name)), flush=True)
"""
_IN_OCTAVE = (
    "if !exist('InitCSX') try pkg load csxcad openems; end; end;"
    "if exist('InitCSX') disp(['pmsi-found ' which('RunOpenEMS')]); end"
)


class Finding(NamedTuple):
    """`state` is found, missing or broken."""

    name: str
    state: str
    detail: str
    advice: str = ""
    caveat: str = ""


def doctor() -> None:
    """Say which solvers and optional packages are here, whether their versions were tested, and what to install.

    Example: pmsi doctor
    """
    print(f"pmsi {__version__} in {sys.executable}")
    for finding in _findings():
        print(f"{finding.state:8} {finding.name:18} {finding.detail}".rstrip(), flush=True)
        for line in filter(None, (finding.caveat, finding.advice)):
            print(f"{'':28}{line}")
    print("Each of these is optional: pmsi demo needs none.")


def _findings() -> Iterator[Finding]:
    yield _program("openEMS", [], _OPENEMS_BANNER)
    yield from _in_pythons("openEMS in Python", "openEMS")
    yield _in_octave()
    yield from _in_pythons("Meep", "meep", "solver_adapters", "zmq", "msgpack")
    yield _program("ngspice", ["--version"], r"ngspice-(\S+)")
    for name, distribution, extra in _EXTRAS:
        yield _extra(name, distribution, extra)


def _run(*command: str) -> tuple[str, str]:
    """The output, and the last line of the errors. In an empty folder, no file of the user's is taken for a module."""
    import subprocess
    import tempfile

    try:
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(
                command, cwd=folder, input="", capture_output=True, errors="replace", timeout=_SECONDS_TO_ANSWER
            )
    except (OSError, subprocess.TimeoutExpired) as problem:
        return "", getattr(problem, "strerror", None) or f"no answer in {_SECONDS_TO_ANSWER} s"
    return done.stdout, done.stderr.strip().rpartition("\n")[2][:120] or f"exit status {done.returncode}"


def _which(name: str) -> str | None:
    path = shutil.which(name)
    return path and os.path.abspath(path)


def _program(name: str, arguments: list[str], version_pattern: str) -> Finding:
    if not (path := _which(name)):
        return Finding(name, "missing", installing.to_install(name))
    output, error = _run(path, *arguments)
    if version := re.search(version_pattern, output):
        return Finding(name, "found", f"{version[1]} at {path}", caveat=_caveat(name, version[1]))
    return Finding(name, "broken", f"{path}: {error}", installing.to_reinstall(name, path))


def _caveat(solver: str, version: str) -> str:
    # Git abbreviates a commit to more digits in a larger clone, and a clone without tags names only the commit.
    names = {name for each in _TESTED.get(solver, ()) for name in (each, each.rpartition("-g")[2])}
    if not names or re.sub(r"((?:^|-g)[0-9a-f]{7})[0-9a-f]+$", r"\1", version) in names:
        return ""
    tested = " and ".join(_TESTED[solver])
    return f"not tested: pmsi was tested with {tested}. Check a first run with pmsi run --shadow"


def _in_pythons(name: str, module: str, *adapter_needs: str) -> list[Finding]:
    # Not by the programs' own real paths, which a virtual environment shares with its base.
    paths = filter(None, (sys.executable, _which(platforms.PYTHON), _which(installing.SYSTEM_PYTHON)))
    pythons = {os.path.realpath(os.path.dirname(path)): path for path in paths}
    findings = [found for path in pythons.values() if (found := _in_python(name, path, module, *adapter_needs))]
    return findings or [Finding(name, "missing", installing.to_install(name))]


def _in_python(name: str, python: str, module: str, *adapter_needs: str) -> Finding | None:
    output, error = _run(python, "-c", _IMPORT, module, *adapter_needs)
    said = dict(re.findall(r"^pmsi-(\w+) ?(.*)$", output, re.MULTILINE))
    if "present" not in said:
        return None
    if "version" not in said:
        advice = installing.to_add_matplotlib(python) if "matplotlib" in error else ""
        # On Windows, the usual cause is another one: the bindings do not find the solver's libraries.
        if "DLL load failed" in error:
            advice = "set OPENEMS_INSTALL_PATH to the folder of openEMS.exe"
        if not advice and not said.get("numpy", "1.").startswith("1."):
            advice = f"NumPy {said['numpy']} breaks a solver built for NumPy 1: {installing.to_downgrade_numpy(python)}"
        return Finding(name, "broken", f"in {python}: {error}", advice)
    # The library's banner is exact, and older bindings have no version of their own.
    version = banner[1] if (banner := re.search(_OPENEMS_BANNER, output)) else said["version"] or "an unknown version"
    is_default = os.path.dirname(python) == os.path.dirname(_which(platforms.PYTHON) or python)
    advice = "" if is_default else f"{platforms.PYTHON} is another one: run scripts with {python}"
    if said.get("lacks"):
        advice = f"pmsi's adapter is not there: {installing.to_add_pmsi(python)}"
    detail = f"{version} in {python}, with NumPy {said['numpy']}"
    return Finding(name, "found", detail, advice, _caveat(module, version))


def _in_octave() -> Finding:
    name, octave = "openEMS in Octave", _which("octave-cli") or _which("octave")
    found = octave and re.search(r"pmsi-found (.+)", _run(octave, "--quiet", "--no-history", "--eval", _IN_OCTAVE)[0])
    if found:
        return Finding(name, "found", f"at {os.path.dirname(found[1])}")
    return Finding(name, "missing", installing.to_install(name))


def _extra(name: str, distribution: str, extra: str) -> Finding:
    from importlib import metadata

    try:
        return Finding(name, "found", metadata.version(distribution))
    except metadata.PackageNotFoundError:
        return Finding(name, "missing", f"""pip install ".[{extra}]" in pmsi's folder""")
