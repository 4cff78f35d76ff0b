"""Settings from their three sources: a TOML file, then the environment, then flags."""

import difflib
import tomllib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from pmsi_server.engine.settings import Settings
from pmsi_server.service.messages import first_fault
from solver_adapters.errors import InputError

FORMAT_VERSION = 1


def resolve_settings(config: str | None, environment: Mapping[str, str], flags: Mapping[str, Any]) -> Settings:
    variables = {name: f"PMSI_{name.upper()}" for name in Settings.model_fields}
    from_environment = {
        name: environment[variable] for name, variable in variables.items() if environment.get(variable)
    }
    given = _from_file(config or "") | from_environment | {k: v for k, v in flags.items() if v is not None}
    for name in given:
        if name not in Settings.model_fields:
            close = difflib.get_close_matches(name.lower(), Settings.model_fields, 1, 0.5)
            raise InputError(f"there is no setting {name!r}" + (f": did you mean {close[0]!r}?" if close else ""))
    try:
        return Settings.model_validate(given)
    except ValidationError as problem:
        raise InputError(f"bad setting: {first_fault(problem)}") from problem


def _from_file(text: str) -> dict[str, Any]:
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as problem:
        raise InputError(f"the configuration is not valid TOML: {problem}") from problem
    if (version := settings.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"the configuration has format_version {version!r}, but this pmsi reads {FORMAT_VERSION}")
    return settings
