import re
import sys
from pathlib import Path

import pytest

from pmsi_server import platforms
from pmsi_server.cli import doctor, installing


@pytest.fixture
def machine(tmp_path, monkeypatch, capsys):
    """Puts files on a machine that has nothing else, and gives what the doctor says of each thing."""
    if sys.platform == "win32":
        pytest.skip("its programs are shell scripts")
    for folder in ("bin", "system", "site"):
        (tmp_path / folder).mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.setattr(platforms, "system_family", lambda: "debian")
    monkeypatch.setattr(installing, "SYSTEM_PYTHON", str(tmp_path / "system/python3"))
    bare = f"#!/bin/sh\nexec '{sys.executable}' -S \"$@\"\n"
    own = {"bin/python3": bare, "system/python3": bare.replace("exec", f"PYTHONPATH='{tmp_path}/site' exec")}
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bin/python3"))

    def examine(files):
        for name, text in (own | files).items():
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        doctor.doctor()
        entries = re.findall(r"^(found|missing|broken) +(.{18}) (.*(?:\n .*)*)", capsys.readouterr().out, re.MULTILINE)
        return {name.strip(): f"{state} {' '.join(text.split())}" for state, name, text in entries}

    return examine


def test_what_is_missing_comes_with_its_package(machine, monkeypatch):
    monkeypatch.setattr(doctor, "_EXTRAS", [("absent", "no-such-distribution", "hdf5"), ("pytest", "pytest", "test")])
    assert machine({}) == {
        "openEMS": "missing sudo apt install openems",
        "openEMS in Python": "missing sudo apt install python3-openems",
        "openEMS in Octave": "missing sudo apt install octave-openems",
        "Meep": "missing sudo apt install python3-meep python3-matplotlib python3-venv",
        "ngspice": "missing sudo apt install ngspice",
        "absent": """missing pip install ".[hdf5]" in pmsi's folder""",
        "pytest": f"found {pytest.__version__}",
    }


def test_solvers_are_found_in_the_system_python(machine, tmp_path):
    said = machine(
        {"site/numpy.py": "__version__ = '1.24.2'", "site/meep.py": "__version__ = '1.25'", "site/openEMS.py": ""}
    )
    assert said["Meep"].startswith(f"found 1.25 in {tmp_path}/system/python3")
    assert "--system-site-packages" in said["Meep"]
    assert re.match("found an unknown version .* not tested", said["openEMS in Python"])
    assert said["openEMS in Python"].endswith(f"run scripts with {tmp_path}/system/python3")


@pytest.mark.parametrize(
    ("openems", "meep", "is_tested"),
    [
        ("0.0.35", "1.25.0", True),
        ("0.0.36-208-gc5744015", "1.34.0", True),
        ("c5744015", "1.34.0", True),
        ("c651cce", "1.2", False),
        ("0.0.35-108-gc651cce", "1.2", False),
        ("0.38.0", "1.35.0-beta", False),
    ],
)
def test_each_solvers_version_is_named_and_so_is_an_untested_one(machine, openems, meep, is_tested):
    banner = f" | openEMS 64bit -- version v{openems}"
    said = machine(
        {
            "bin/openEMS": f"#!/bin/sh\necho '{banner}'; echo 'hdf5 library version 1.10.8'",
            "site/numpy.py": "__version__ = '1.24.2'",
            "site/meep.py": f"__version__ = '{meep}'",
            "site/openEMS.py": f"__version__ = '0.0.0'\nclass openEMS:\n  def WelcomeScreen(): print('{banner}')",
        }
    )
    for name, version in {"openEMS": openems, "openEMS in Python": openems, "Meep": meep}.items():
        assert said[name].startswith(f"found {version} ")
        assert ("not tested" in said[name]) != is_tested


def test_what_is_broken_comes_with_its_cause(machine, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{tmp_path}/system")
    said = machine(
        {
            "site/numpy.py": "__version__ = '2.1.0'",
            "site/meep.py": "raise ImportError('numpy.core.multiarray failed to import')",
            "system/openEMS": "#!/bin/sh\necho 'libvtk.so: cannot open' >&2; exit 127",
        }
    )
    assert re.fullmatch(r'broken .*multiarray.*NumPy 2\.1\.0 breaks .* pip install "numpy<2"', said["Meep"])
    assert re.fullmatch(r"broken .*libvtk\.so.* --reinstall openems", said["openEMS"])


def test_a_build_of_ones_own_is_not_mended_by_apt(machine):
    said = machine({"bin/openEMS": "#!/bin/sh\necho 'libvtk.so: cannot open' >&2; exit 127"})
    assert re.fullmatch(r"broken .*libvtk\.so: cannot open install or build openEMS again.*", said["openEMS"])


@pytest.mark.parametrize(
    ("system", "conda", "openems", "meep"),
    [
        ("windows", "", "Windows build", "WSL"),
        ("windows", "env", "Windows build", "WSL"),
        ("macos", "", "brew install --HEAD openems", "conda environment"),
        ("other", "", "from source", "conda environment"),
        ("debian", "env", "apt install openems", "missing conda install -c conda-forge pymeep"),
    ],
)
def test_the_advice_is_for_the_users_system(machine, monkeypatch, system, conda, openems, meep):
    monkeypatch.setattr(platforms, "system_family", lambda: system)
    monkeypatch.setenv("CONDA_PREFIX", conda)
    said = machine({})
    assert openems in said["openEMS"]
    assert meep in said["Meep"]
    assert any("apt " in text for text in said.values()) == (system == "debian")


@pytest.mark.parametrize(
    ("meep", "advice"),
    [
        ("raise ImportError('No module named matplotlib')", "conda install -c conda-forge matplotlib"),
        ("raise ImportError('_ARRAY_API not found')", 'conda install -c conda-forge "numpy<2"'),
        ("__version__ = '1.34.0'", "bin/python3 -m pip install . in pmsi's folder"),
    ],
)
def test_a_conda_environment_is_mended_in_place(machine, monkeypatch, tmp_path, meep, advice):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(installing, "SYSTEM_PYTHON", str(tmp_path / "absent/python3"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    assert machine({"site/numpy.py": "__version__ = '2.1.0'", "site/meep.py": meep})["Meep"].endswith(advice)


def test_bindings_without_their_libraries_are_not_blamed_on_numpy(machine):
    broken = "raise ImportError('DLL load failed while importing CSXCAD')"
    said = machine({"site/numpy.py": "__version__ = '2.1.0'", "site/openEMS.py": broken})
    assert "OPENEMS_INSTALL_PATH" in said["openEMS in Python"]
    assert "NumPy" not in said["openEMS in Python"]


def test_this_system_gets_its_own_advice(pmsi, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    has_apt = Path("/etc/debian_version").exists()
    usual = {"win32": "Windows build", "darwin": "brew install"}.get(sys.platform, "apt" if has_apt else "from source")
    assert re.search(f"^missing +openEMS  .*{usual}", pmsi("doctor").stdout, re.MULTILINE)


def test_the_real_solvers_are_found(pmsi, openems, meep):
    output = pmsi("doctor").stdout
    for name in (r"openEMS +\d", r"openEMS in Python +\d", r"Meep +\d"):
        assert re.search(f"^found +{name}", output, re.MULTILINE), output
