"""What the plugin keeps for one Datasette instance."""

from __future__ import annotations

import atexit

from .background import Worker
from .builds import Builds
from .foreground import Foreground
from .host import Datasette
from .settings import read_settings
from .watcher import watcher_of


class State:
    def __init__(self, ds: Datasette) -> None:
        self._ds = ds
        self.settings = read_settings(ds)
        self.worker = Worker(self.settings.time_limit_ms)
        self.foreground = Foreground(self.settings.time_limit_ms)
        self.builds = Builds(self.settings.time_limit_ms)
        atexit.register(self.stop)

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self.builds.stop()
        self.worker.stop()
        self.foreground.stop()
        for db in self._ds.databases.values():
            watcher_of(db).close()


def state_of(ds: Datasette) -> State:
    if not hasattr(ds, "_lsh_state"):
        ds._lsh_state = State(ds)
    state: State = ds._lsh_state
    return state


def stop(ds: Datasette) -> None:
    if hasattr(ds, "_lsh_state"):  # the start may have failed
        state_of(ds).stop()
