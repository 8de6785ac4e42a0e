"""Records that a user accepts or rejects a cluster or some of its rows, or takes that back."""

from __future__ import annotations

from collections.abc import Callable

from .. import host, rights
from ..errors import Conflict, Missing, Refusal, explain
from ..host import Request, sqlite3
from ..keys import Key, spell_key
from ..parameters import Parameters, choice, row_key, switch
from ..rights import Need
from ..run import Reading
from ..state import state_of
from ..watcher import watcher_of
from .cards import token_of
from .decisions import decisions_name, erase, has_decisions, identify, record
from .pages import Question, named_group
from .review import Group, review
from .settle import Verdict
from .sources import Source

Write = Callable[[sqlite3.Connection], None]

_CHANGED = "This cluster has changed since you saw it, so nothing was decided. Look at it again."


async def needs_to(action: str, source: Source) -> list[Need]:
    name = decisions_name(source.table)
    if action == "undo":
        return [("delete-row", name)]
    exists = await host.read(source.db, lambda connection: has_decisions(connection, source.table))
    return [("insert-row", name)] if exists else [("create-table", None), ("insert-row", name)]


def _verdicts(group: Group, action: str, line: list[Key] | None) -> dict[Key, Verdict]:
    """What the action says of each row, where `line` is None for the whole cluster."""
    proper = [key for key in group.members if group.part(key) == 0]
    if line is None:
        if action == "reject":
            return dict.fromkeys(group.members, "distinct")
        return dict.fromkeys(proper if len(proper) > 1 else group.members, "same")
    own = set(line)
    rest = [key for key in proper if key not in own]
    if action == "reject":
        if not rest:
            return dict.fromkeys(line, "distinct")
        return {**dict.fromkeys(line, "removed"), **dict.fromkeys(rest, "remaining")}
    # With all that are accepted, so that the line stays if one of those is rejected later.
    others = [key for key in rest if group.verdict(key) == "accepted"]
    is_first = line[0] == (proper or group.members)[0]
    if not others and not (is_first and len(line) > 1):
        others = (rest or [key for key in group.members if key not in own])[:1]
    return dict.fromkeys([*others, *line], "same")


def _line_of(group: Group, source: Source, parameters: Parameters) -> list[Key] | None:
    key = row_key(parameters, "row", source.is_keyed)
    if key is None:
        return None
    for line in group.lines(folds=not switch(parameters, "each")):
        if key in line:
            return line
    raise Missing(f"Row {spell_key(key)} is not in this cluster.")


async def decide(request: Request, source: Source, parameters: Parameters) -> bool:
    """Returns whether the cluster still has the rows that it had."""
    if "action" not in parameters or "token" not in parameters:
        raise Refusal("Give an action (accept, reject or undo), and the cluster's token.")
    action = choice(parameters, "action", ("accept", "reject", "undo"))
    db, table = source.db, source.table
    await rights.require(request, db, await needs_to(action, source))
    clusters = (await Question.read(source, parameters).ask()).value
    if clusters is None:
        raise Conflict("The clusters are being found anew, so nothing was decided. Try again.")
    actor = (request.actor or {}).get("id")

    def plan(run: Reading) -> tuple[Write, bool]:
        try:
            group = named_group(review(run, table, clusters), source, parameters)
        except Missing:
            raise Conflict(_CHANGED) from None
        if parameters["token"] != token_of(run, source, group):
            raise Conflict(_CHANGED)
        if action == "undo":
            if not group.decisions:
                raise Refusal("Nothing has been decided about this cluster.")
            newest = group.decisions[0]
            return lambda writer: erase(writer, table, newest.number), not group.is_tied
        verdicts = _verdicts(group, action, _line_of(group, source, parameters))
        named = [
            (identify(run.connection, table, key, source.compared), said)
            for key, said in verdicts.items()
        ]
        present = [(identity, said) for identity, said in named if identity]
        if len(present) < 2:
            raise Refusal("This row stands alone already.")
        return lambda writer: record(writer, table, present, actor and str(actor)), True

    write, stands = await state_of(db.ds).foreground.read(db, plan)
    try:
        await host.write(request, db, lambda writer: watcher_of(db).write_decisions(writer, write))
    except sqlite3.Error as error:
        raise Refusal(f"Nothing was decided. {explain(error)}") from error
    return stands
