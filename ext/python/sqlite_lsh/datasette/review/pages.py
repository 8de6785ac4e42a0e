"""What the pages of clusters and of similarities hold."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ..background import PATIENCE_SECONDS, Answer, Task
from ..errors import Missing, NeedsBound, Refusal
from ..pages import Page, progress_of
from ..parameters import (
    LARGEST_ROWID,
    Bound,
    Parameters,
    choice,
    read_bound,
    row_key,
    switch,
    whole_number,
)
from ..rows import Row
from ..run import Reading
from ..state import state_of
from .cards import cluster_path, compared_pieces, read_card, read_json
from .clusters import Clusters
from .histogram import Histogram, Level
from .review import Group, Review, review
from .sources import Source

CLUSTERS_A_PAGE = 20
MEMBERS_IN_LIST = 4
LINES_IN_LIST = 8
LINES_A_PAGE = 50
CHART_PATIENCE_SECONDS = 0.5


@dataclass(frozen=True)
class Question:
    source: Source
    bound: Bound  # not set where the source is to choose
    linkage: str

    @classmethod
    def read(cls, source: Source, parameters: Parameters) -> Question:
        bound = read_bound(parameters, source.metric, Bound())
        linkage = choice(parameters, "linkage", source.linkages)
        if not (bound.is_set or source.bound.is_set):
            raise NeedsBound(f"{source.name} has no threshold or radius of its own: give one.")
        return cls(source, bound, linkage)

    @property
    def key(self) -> tuple[object, ...]:
        return "clusters", self.source.identity, self.bound, self.linkage

    def find(self, task: Task) -> Clusters:
        searchable = self.source.prepare(task)
        exact = self if self.bound.is_set else replace(self, bound=searchable.bound)
        return task.reuse(
            exact.key, lambda _: Clusters(task, searchable, exact.bound, self.linkage)
        )

    async def ask(self) -> Answer[Clusters]:
        db = self.source.db
        return await state_of(db.ds).worker.ask(db, self.key, self.find)


def named_group(found: Review, source: Source, parameters: Parameters) -> Group:
    first = row_key(parameters, "cluster", source.is_keyed)
    if first is None:
        raise Missing("No cluster is named.")
    return found.find(first)


def _turn_to(page: Page, count: int, per_page: int) -> slice:
    number, pages = page.data["page"], max(1, math.ceil(count / per_page))
    if number > pages:
        raise Missing(f"There is no page {number}: the last is {pages}.")
    page.data["pages"] = pages
    return slice((number - 1) * per_page, number * per_page)


def _describe(source: Source) -> dict[str, object]:
    estimated = bool(source.index and source.index.estimates)
    return {"columns": source.compared, "metric": source.metric, "estimated": estimated}


def _pin(source: Source, bound: Bound, parameters: Parameters) -> None:
    """Has the page's forms and links keep to a threshold that was chosen from the data."""
    if source.index is None and bound.threshold is not None:
        parameters.setdefault("threshold", f"{bound.threshold:.15g}")


async def _ask_for_histogram(source: Source, patience: float) -> Answer[Histogram]:
    return await state_of(source.db.ds).worker.ask(
        source.db,
        ("histogram", source.identity),
        lambda task: Histogram(task, source.prepare(task)),
        patience,
    )


async def clusters_page(source: Source, parameters: Parameters, as_json: bool) -> Page:
    number = whole_number(parameters, "page", 1, LARGEST_ROWID) or 1
    is_single, folds = "cluster" in parameters, not switch(parameters, "each")
    row_key(parameters, "cluster", source.is_keyed)  # a mistake need not wait for the clusters
    question = Question.read(source, parameters)
    answer = await question.ask()
    bound = (
        answer.value.bound
        if answer.value is not None
        else read_bound(parameters, source.metric, source.bound)
    )
    asked = {**vars(bound), "linkage": question.linkage, "page": number}
    page = Page({"status": answer.status, **asked, **_describe(source), **progress_of(answer)})
    if (clusters := answer.value) is None:
        return page
    searchable = clusters.searchable
    _pin(source, bound, parameters)

    def read_one(run: Reading) -> None:
        group = named_group(review(run, source.table, clusters), source, parameters)
        if as_json:
            part = _turn_to(page, len(group.members), LINES_A_PAGE)
            page.data |= read_json(run, source, searchable, group, part)
        else:
            lines = group.lines(folds)
            part = _turn_to(page, len(lines), LINES_A_PAGE)
            page.extras["cards"] = [read_card(run, source, searchable, group, lines, part)]

    def read_list(run: Reading) -> None:
        found = review(run, source.table, clusters)
        places = range(len(found))[_turn_to(page, len(found), CLUSTERS_A_PAGE)]
        groups = [found[place] for place in places]
        page.data |= {"cluster_count": len(found), "row_count": found.row_count}
        page.data |= {"decided_count": found.decided, "lapsed_count": found.lapsed}
        if as_json:
            part = slice(MEMBERS_IN_LIST)
            page.data["clusters"] = [read_json(run, source, searchable, g, part) for g in groups]
            return
        page.extras["cards"] = [
            read_card(run, source, searchable, group, group.lines(folds), slice(LINES_IN_LIST))
            for group in groups
        ]
        if (place := found.first_open) is not None:
            link = parameters.link(page=place // CLUSTERS_A_PAGE + 1)
            page.extras["first_open"] = f"{link}#cluster-{cluster_path(found[place])}"

    await state_of(source.db.ds).foreground.read(source.db, read_one if is_single else read_list)
    page.extras |= {"searched": searchable.index, "bound": bound}
    if not (as_json or is_single):
        with suppress(Refusal):  # the chart is an extra here, and its own page says what is wrong
            chart = await _ask_for_histogram(source, CHART_PATIENCE_SECONDS)
            page.extras["histogram"] = chart.value
    return page


async def similarities_page(source: Source, parameters: Parameters, as_json: bool) -> Page:
    typed = read_bound(parameters, source.metric, Bound())
    answer = await _ask_for_histogram(source, PATIENCE_SECONDS)
    page = Page({"status": answer.status, **_describe(source), **progress_of(answer)})
    if (histogram := answer.value) is None:
        return page
    index = histogram.searchable.index
    bound = typed if typed.is_set else histogram.searchable.bound
    _pin(source, bound, parameters)

    def pairs_of(run: Reading, level: Level) -> list[list[Row]]:
        pairs = ([Row(a), Row(b.key, b.similarity, b.distance)] for a, b in level.pairs)
        return [rows for pair in pairs if len(rows := source.fill(run.connection, pair)) == 2]

    def read(run: Reading) -> None:
        levels = [(level, pairs_of(run, level)) for level in histogram.levels]
        page.data["levels"] = [
            {
                **vars(level.bound),
                "count": level.count,
                "pairs": [[row.as_json(source.is_keyed) for row in pair] for pair in pairs],
            }
            for level, pairs in levels
        ]
        page.extras["examples"] = [
            [
                [
                    (row, [compared_pieces(index, name, row, pair[0]) for name in source.compared])
                    for row in pair
                ]
                for pair in pairs
            ]
            for _, pairs in ([] if as_json else levels)
        ]

    await state_of(source.db.ds).foreground.read(source.db, read)
    page.data |= {"row_count": histogram.row_count, "sampled": histogram.sampled}
    page.extras |= {"histogram": histogram, "searched": index, "bound": bound}
    return page
