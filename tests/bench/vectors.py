"""The 10 nearest vectors, against other SQLite extensions and faiss, on one thread."""

from dataclasses import dataclass, field

import datasets
import truth
import vector_tools as tools
from matplotlib.figure import Figure
from report import (
    RESULTS,
    Report,
    in_new_process,
    info,
    scratch,
    search_statistics,
    time_each,
    timed,
)

IN_DATABASE = [
    tools.SqliteVec,
    tools.SqliteVecRescore,
    tools.SqliteVecDiskann,
    tools.SqliteaiVector,
]
SECONDS_A_SETTING = 1.0


@dataclass
class Outcome:
    build: float
    first_answer: float
    curves: dict = field(default_factory=dict)  # by mmap: a (recall, seconds) for each setting

    def seconds_at(self, recall, mmap=False):
        """The quickest setting that measured this recall, or None."""
        curve = self.curves.get(mmap, self.curves[False])
        return min((seconds for reached, seconds in curve if reached >= recall), default=None)


def measure(tool, queries, nearest):
    build, _ = timed(tool.build)
    setting = tool.settings[len(tool.settings) // 2]
    outcome = Outcome(
        build, in_new_process(lambda: timed(lambda: tool.open()(queries[0], setting))[0])
    )
    for mmap in (False, True) if isinstance(tool, tools.SqliteLsh | tools.SqliteVec) else (False,):
        search = tool.open(mmap)
        outcome.curves[mmap] = []
        for setting in tool.settings:
            trial, _ = time_each(lambda q, f=search, s=setting: f(q, s), queries[:3])
            count = max(10, int(SECONDS_A_SETTING / trial))
            seconds, answers = time_each(
                lambda q, f=search, s=setting: f(q, s), queries[:count], 3 if trial < 0.001 else 1
            )
            outcome.curves[mmap].append((truth.recall_at_ten(answers, nearest), seconds))
    return outcome


def show_outcomes(report, title, outcomes):
    report.table(
        title,
        "build s",
        "first answer ms",
        "ms at 0.95",
        "with mmap",
        "ms at 0.99",
        "with mmap",
        "best recall",
    )
    for name, outcome in outcomes.items():
        if isinstance(outcome, str):
            report.row(name, outcome, *[""] * 6)
            continue
        times = [
            outcome.seconds_at(recall, mmap) if mmap in outcome.curves else ""
            for recall in (0.95, 0.99)
            for mmap in (False, True)
        ]
        cells = [
            "not reached" if seconds is None else seconds and seconds * 1000 for seconds in times
        ]
        report.row(
            name, outcome.build, outcome.first_answer * 1000, *cells, max(outcome.curves[False])[0]
        )


def show_default_search(report, lsh, outcomes, queries, gain):
    """With no option but the metric."""
    ours, exact = outcomes["sqlite-lsh"], outcomes["sqlite-vec exact"]
    (recall, seconds), (strict_recall, _) = ours.curves[False][-2:]
    search = lsh.open()
    buckets, candidates, verified = search_statistics(
        lsh.db, lambda query: search(query, 0.95), queries
    )
    images = gain == 100
    report.targets()
    report.figure(
        f"recall by default ({seconds * 1000:.2f} ms, {verified:.0f} exact checks)",
        recall,
        ">= 0.95",
    )
    report.figure("recall with `recall = 0.99`", strict_recall, ">= 0.99")
    report.figure(
        "gain over sqlite-vec's exact search", exact.seconds_at(0) / seconds, f">= {gain}", "x"
    )
    report.figure("searches through buckets alone", 100 * buckets, unit="%")
    report.figure(
        "rows that are candidates, counting a scan as all",
        100 * candidates / len(lsh.rows),
        "< 10" if images else None,
        "%",
    )
    report.figure(
        "build, against sqlite-vec's insert", ours.build / exact.build, "<= 1" if images else None
    )
    report.figure(
        "index size, against the vectors'",
        100 * info(lsh.db, "bytes") / lsh.rows.nbytes,
        "< 10" if images else None,
        "%",
    )


def show_races(report, outcomes):
    finished = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Outcome)}
    ours, hnsw = finished.pop("sqlite-lsh"), finished["vectorlite"]
    for recall in (0.95, 0.99):
        rivals = [
            finished[tool.name].seconds_at(recall) for tool in IN_DATABASE if tool.name in finished
        ]
        report.figure(
            f"at {recall}, gain over the best in-database extension",
            min(filter(None, rivals)) / ours.seconds_at(recall),
            ">= 5",
            "x",
        )
        if hnsw.seconds_at(recall):
            report.figure(
                f"at {recall} with mmap, gain over vectorlite",
                hnsw.seconds_at(recall) / ours.seconds_at(recall, True),
                ">= 1",
                "x",
            )
    report.figure("build, gain over vectorlite", hnsw.build / ours.build, ">= 15", "x")
    report.figure(
        "first answer, gain over the next best",
        min(o.first_answer for o in finished.values()) / ours.first_answer,
        ">= 1",
        "x",
    )


def plot(axes, title, outcomes):
    for name, outcome in outcomes.items():
        for mmap, curve in getattr(outcome, "curves", {}).items():
            if not mmap or name == "sqlite-lsh":
                axes.plot(
                    [r for r, _ in curve],
                    [s * 1000 for _, s in curve],
                    "o-",
                    markersize=4,
                    label=name + ", mmap" * mmap,
                )
    axes.set(title=title, xlabel="recall", ylabel="ms a query", yscale="log", xlim=(0.85, 1.003))
    axes.grid(alpha=0.3)


def main():
    report = Report("vectors")
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    panels = list(figure.subplots(1, 2))
    for name, load, metric, gain, races in [
        ("Fashion-MNIST", datasets.fashion_mnist, "l2", 100, True),
        ("Fashion-MNIST", datasets.fashion_mnist, "cosine", 100, False),
        ("MiniLM", datasets.minilm, "cosine", 50, True),
    ]:
        rows, queries = load()
        nearest, outcomes = truth.nearest(name, rows, queries, metric), {}
        peers = [*IN_DATABASE, tools.Vectorlite, tools.FaissIvf] if races else [tools.SqliteVec]
        with scratch() as folder:
            lsh = tools.SqliteLsh(folder / "lsh.db", metric, rows)
            for tool in [lsh, *(peer(folder / peer.name, metric, rows) for peer in peers)]:
                try:
                    outcomes[tool.name] = measure(tool, queries, nearest)
                except tools.GaveUp as reason:
                    outcomes[tool.name] = str(reason)
            show_outcomes(report, f"{name}, {metric}", outcomes)
            show_default_search(report, lsh, outcomes, queries, gain)
        if races:
            show_races(report, outcomes)
            plot(panels.pop(0), f"{name}, {metric}", outcomes)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(RESULTS / "recall-time.png", dpi=80)


if __name__ == "__main__":
    main()
