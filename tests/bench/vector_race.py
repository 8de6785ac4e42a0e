"""Finds each vector tool's quickest setting for a recall, and times those against each other."""

from dataclasses import dataclass

import truth
from report import time_each

RECALLS = (0.95, 0.99)
SECONDS_A_TRIAL = 1.0
ROUNDS = 5


@dataclass
class Trial:
    """One setting of one open index."""

    search: object
    setting: object
    queries: object
    recall: float = 0
    seconds: float = float("inf")

    def run(self):
        seconds, answers = time_each(lambda q: self.search(q, self.setting), self.queries, 1)
        self.seconds = min(self.seconds, seconds)
        return answers


def try_settings(search, settings, queries, nearest):
    """A slow tool answers as many queries as take a second, and at least ten."""
    trials = []
    for setting in settings:
        seconds, _ = time_each(lambda query, s=setting: search(query, s), queries[:3])
        trial = Trial(search, setting, queries[: max(10, int(SECONDS_A_TRIAL / seconds))])
        trial.recall = truth.recall_at_ten(trial.run(), nearest)
        trials.append(trial)
    return trials


def race(curves):
    """The seconds a query, by key and recall. The machine's pace varies, so tools take turns."""
    entrants = {
        (key, recall): sorted((t for t in trials if t.recall >= recall), key=lambda t: t.seconds)[
            :2
        ]
        for key, trials in curves.items()
        for recall in RECALLS
    }
    for trials in entrants.values():
        for trial in trials:
            trial.seconds = float("inf")
    for number in range(ROUNDS):
        for trials in entrants.values():
            for trial in trials:
                if not number or trial.seconds < 0.005:
                    trial.run()
    return {
        entry: min((trial.seconds for trial in trials), default=None)
        for entry, trials in entrants.items()
    }
