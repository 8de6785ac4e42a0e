"""What the owner may set, under `plugins: sqlite-lsh:`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from . import host
from .host import Datasette

_LEAST = {"time_limit_ms": 1, "max_rows": 0, "max_copy_mb": 1}


@dataclass(frozen=True)
class Settings:
    time_limit_ms: int = 120_000
    max_rows: int = 1_000_000
    max_copy_mb: int = 500
    writers: Any = field(default_factory=lambda: {"id": "root"})  # an allow block, for 0.65


def read_settings(ds: Datasette) -> Settings:
    given = ds.plugin_config("sqlite-lsh") or {}
    settings = Settings(**{name: given[name] for name in (*_LEAST, "writers") if name in given})
    for name, least in _LEAST.items():
        value = getattr(settings, name)
        if type(value) is not int or value < least:
            raise host.StartupError(
                f"sqlite-lsh: {name} must be a whole number of {least} or more, not {value!r}"
            )
    if not isinstance(settings.writers, (dict, bool)):
        raise host.StartupError(
            "sqlite-lsh: writers must be an allow block, such as {id: root}, "
            f"not {settings.writers!r}"
        )
    return settings
