"""The 10 nearest vectors, against SQLite extensions and in-memory libraries, on one thread."""

import datasets
import truth
import vector_tools as tools
from matplotlib.figure import Figure
from report import RESULTS, Report, in_new_process, info, scratch, search_statistics, timed
from vector_race import RECALLS, race, try_settings

OURS = tools.SqliteLsh.name
PEERS = [
    tools.Vec1,
    tools.SqliteVec,
    tools.SqliteVecRescore,
    tools.SqliteVecDiskann,
    tools.SqliteaiVector,
    tools.Vectorlite,
    tools.Hnswlib,
    tools.Rabitqlib,
    tools.FaissIvf,
]


class Contest:
    """Every tool on one data set. Curves go by name and by whether the file is mapped."""

    def __init__(self, entrants, queries, nearest):
        self.builds, self.first_answers, self.curves = {}, {}, {}
        for tool in entrants:
            try:
                self.measure(tool, queries, nearest)
            except tools.GaveUp as reason:
                self.builds[tool.name] = str(reason)
        self.seconds = race(self.curves)

    def measure(self, tool, queries, nearest):
        self.builds[tool.name], _ = timed(tool.build)
        setting = tool.settings[len(tool.settings) // 2]
        self.first_answers[tool.name] = in_new_process(
            lambda: timed(lambda: tool.open()(queries[0], setting))[0]
        )
        for mmap in (False, True) if tool.maps else (False,):
            trials = try_settings(tool.open(mmap), tool.settings, queries, nearest)
            self.curves[tool.name, mmap] = trials

    def cell(self, name, mmap, recall):
        if (name, mmap) not in self.curves:
            return ""
        seconds = self.seconds[(name, mmap), recall]
        return 1000 * seconds if seconds else "not reached"

    def show(self, report, title):
        times = [heading for recall in RECALLS for heading in (f"ms at {recall}", "with mmap")]
        report.table(title, "build s", "first answer ms", *times, "best recall")
        for name, build in self.builds.items():
            if name not in self.first_answers:
                report.row(name, build, *[""] * 6)
                continue
            cells = [self.cell(name, mmap, recall) for recall in RECALLS for mmap in (False, True)]
            best = max(trial.recall for trial in self.curves[name, False])
            report.row(name, build, 1000 * self.first_answers[name], *cells, best)

    def show_ratios(self, report):
        for recall in RECALLS:
            for mmap, peer, target in [
                (True, tools.Hnswlib, "<= 1"),
                (False, tools.Hnswlib, "<= 2"),
                (False, tools.Vec1, "<= 0.33"),
                (True, tools.Rabitqlib, None),
            ]:
                ours, theirs = (
                    self.seconds[(OURS, mmap), recall],
                    self.seconds[(peer.name, False), recall],
                )
                figure = f"time at {recall}{' with mmap' * mmap}, against {peer.name}"
                if theirs:
                    report.figure(figure, ours / theirs, target)
        build = self.builds[OURS] / self.builds[tools.Hnswlib.name]
        report.figure("build, against hnswlib", build, "<= 0.1")

    def plot(self, axes, title):
        for (name, mmap), trials in self.curves.items():
            if mmap and name != OURS:
                continue
            frontier = []
            for trial in sorted(trials, key=lambda trial: trial.seconds):
                if not frontier or trial.recall > frontier[-1][0]:
                    frontier.append((trial.recall, 1000 * trial.seconds))
            axes.plot(
                *zip(*frontier, strict=True), "o-", markersize=3, label=name + ", mmap" * mmap
            )
        axes.set(title=title, xlabel="recall", ylabel="ms a query", yscale="log")
        axes.set_xlim(0.85, 1.003)
        axes.grid(alpha=0.3)


def show_defaults(report, lsh, trials, queries):
    """What a table with no option but its metric does."""
    for trial in trials:
        if trial.setting in RECALLS:
            figure = f"recall with `recall = {trial.setting}` ({trial.seconds * 1000:.2f} ms)"
            report.figure(figure, trial.recall, f">= {trial.setting}")
    search = lsh.open()
    _, candidates, verified = search_statistics(lsh.db, lambda q: search(q, 0.95), queries)
    report.figure(
        "rows whose signs are read, by default", 100 * candidates / len(lsh.rows), unit="%"
    )
    report.figure("vectors read", verified)
    size = info(lsh.db, "bytes") / len(lsh.rows)
    report.figure("index size a row", size, "<= 256" if lsh.dims == 384 else None, "B")


def main():
    report = Report("vectors")
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    data = [("Fashion-MNIST", datasets.fashion_mnist, "l2"), ("MiniLM", datasets.minilm, "cosine")]
    for axes, (name, load, metric) in zip(figure.subplots(1, 2), data, strict=True):
        rows, queries = load()
        with scratch() as folder:
            entrants = [
                tool(folder / tool.name, metric, rows) for tool in (tools.SqliteLsh, *PEERS)
            ]
            contest = Contest(entrants, queries, truth.nearest(name, rows, queries, metric))
            contest.show(report, f"{name}, {metric}")
            report.targets()
            contest.show_ratios(report)
            show_defaults(report, entrants[0], contest.curves[OURS, False], queries)
        contest.plot(axes, f"{name}, {metric}")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(RESULTS / "recall-time.png", dpi=80)


if __name__ == "__main__":
    main()
