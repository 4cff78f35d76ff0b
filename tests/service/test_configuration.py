import pytest

from pmsi_server.engine.settings import Settings
from pmsi_server.service.configuration import resolve_settings
from solver_adapters import InputError
from tests.helpers import ROOT


def test_flags_beat_the_environment_which_beats_the_file():
    config, environment = "points = 11\ne_f = 0.1\nz0 = 10", {"PMSI_E_F": "0.2", "PMSI_Z0": "20", "PMSI_OTHER": "x"}
    settings = resolve_settings(config, environment, {"z0": "30", "points": None})
    assert (settings.points, settings.e_f, settings.z0) == (11, 0.2, 30)


def test_the_shipped_files_hold_the_profiles_defaults():
    safe, thesis = (resolve_settings((ROOT / f"configs/{n}.toml").read_text(), {}, {}) for n in ("safe", "thesis"))
    assert safe == Settings()
    assert thesis == Settings(profile="thesis", block_steps=1024)


def test_every_setting_is_documented():
    manual = (ROOT / "docs/settings.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("fmax", "2.4GHz", 2.4e9),
        ("fmax", "2.4 ghz", 2.4e9),
        ("fmax", "900mhz", 9e8),
        ("fmax", "10kHz", 1e4),
        ("fmax", "1e9Hz", 1e9),
        ("fmax", "0.15", 0.15),
        ("round_trip", "1.5ns", 1.5e-9),
        ("round_trip", "2 \N{MICRO SIGN}s", 2e-6),
        ("round_trip", "3ms", 3e-3),
        ("round_trip", "1e-9s", 1e-9),
    ],
)
def test_units_are_understood(name, text, value):
    assert getattr(resolve_settings(None, {}, {name: text}), name) == pytest.approx(value, abs=0)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("pionts = 3", "did you mean 'points'"),
        ("E_f = 0.1", "did you mean 'e_f'"),
        ("e_f = -1", "e_f: input should be greater than 0"),
        ("fmin = 'fast'", "such as 2.4GHz"),
        ("fmin = '1ns'", "such as 2.4GHz"),
        ("fmin = nan", "fmin"),
        ("fmin = 2\nfmax = 1", "must be above fmin"),
        ("profile = 'quick'", "'safe' or 'thesis'"),
        ("points = ", "not valid TOML"),
        ("format_version = 2", "format_version 2"),
    ],
)
def test_a_bad_setting_is_named(config, cause):
    with pytest.raises(InputError, match=cause) as error:
        resolve_settings(config, {}, {})
    assert "\n" not in str(error.value)
