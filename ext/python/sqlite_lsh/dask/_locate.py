"""Asks the workers which of them hold each shard, before any task is made."""

from __future__ import annotations

import asyncio
import errno
import glob
import os
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, Union

from distributed import Client
from distributed.comm.addressing import get_address_host
from distributed.comm.core import CommClosedError

from ._shards import Shard, fingerprint

Path = Union[str, "os.PathLike[str]"]
Paths = Union[Path, Iterable[Path]]
Holders = tuple[str, ...]  # hosts and addresses of workers; none means that any worker will do
T = TypeVar("T")

WORKER_WAIT_SECONDS = 120


async def _in_thread(function: Callable[..., T], *arguments: object) -> T:
    return await asyncio.to_thread(function, *arguments)  # the worker must keep its heartbeat


def _run_on_workers(client: Client, *call: object) -> dict[str, Any]:
    """An adaptive cluster starts a worker only for a task, and keeps it while that has a result."""
    deadline = time.monotonic() + WORKER_WAIT_SECONDS
    demand = None
    try:
        while time.monotonic() < deadline:
            replies: dict[str, Any] = client.run(_in_thread, *call, on_error="return")
            if not all(map(_is_lost, replies.values())):
                return replies
            demand = demand or client.submit(int, pure=False)
            time.sleep(0.1)
    finally:
        if demand:
            demand.release()
    raise TimeoutError(
        f"no worker has answered in {WORKER_WAIT_SECONDS} s: start one, or let the cluster scale up"
    )


def _is_lost(reply: object) -> bool:
    return isinstance(reply, (CommClosedError, ConnectionError))


def _ask_workers(client: Client, function: Callable[..., T], *arguments: object) -> dict[str, T]:
    """Each worker's answer, by address. One that dies meanwhile is left out."""
    replies = _run_on_workers(client, function, *arguments)
    answers = {at: reply for at, reply in replies.items() if not _is_lost(reply)}
    for answer in answers.values():
        if isinstance(answer, Exception):
            raise answer
    return answers


def _match(pattern: str, folder: str) -> list[str]:
    if os.path.isfile(os.path.join(folder, pattern)):
        return [pattern]
    prefix = "" if os.path.isabs(pattern) else os.path.join(folder, "")
    found = glob.glob(glob.escape(prefix) + pattern, recursive=True)
    return [path[len(prefix) :] for path in found if os.path.isfile(path)]


def list_paths(client: Client, paths: Paths) -> list[str]:
    """The paths of a list as they are, or those that match one pattern on any worker."""
    if not isinstance(paths, (str, os.PathLike)):
        return [os.fspath(path) for path in paths]
    pattern = os.fspath(paths)
    matches = _ask_workers(client, _match, pattern, os.getcwd())
    found = sorted({path for listed in matches.values() for path in listed})
    if not found:
        raise FileNotFoundError(errno.ENOENT, "no worker has a file that matches", pattern)
    return found


def _check_paths(shards: Sequence[Shard]) -> None:
    if not shards:
        raise ValueError("paths is empty: name at least one SQLite file")
    seen = set()
    for shard in shards:
        if any("\ud800" <= character <= "\udfff" for character in shard.path):
            raise ValueError(f"the path {shard.path!r} is not UTF-8: rename the file")
        location = os.path.normpath(shard.location)
        if location in seen:
            raise ValueError(f"{shard.path} is named twice, so every row would match itself")
        seen.add(location)


def _fingerprints(shards: Sequence[Shard]) -> list[bytes | None]:
    return [fingerprint(shard) for shard in shards]


def locate(client: Client, shards: Sequence[Shard]) -> dict[Shard, Holders]:
    _check_paths(shards)
    answers = _ask_workers(client, _fingerprints, shards)
    hosts = {address: get_address_host(address) for address in answers}
    holders = {}
    for number, shard in enumerate(shards):
        prints = {address: answer[number] for address, answer in answers.items()}
        having = [address for address in prints if prints[address]]
        if not having:
            raise FileNotFoundError(errno.ENOENT, "no worker has the file", shard.path)
        if len({prints[address] for address in having}) > 1:
            raise ValueError(
                f"{shard.path} is not the same file on every worker that has it: "
                "give each shard a path of its own"
            )
        # A host is better than an address, since it outlives a worker that is restarted.
        lacking = {hosts[address] for address in prints if not prints[address]}
        labels = {at if hosts[at] in lacking else hosts[at] for at in having}
        holders[shard] = tuple(sorted(labels)) if lacking else ()
    return holders
