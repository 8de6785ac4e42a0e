from collections import Counter


def pytest_terminal_summary(terminalreporter):
    """Adds up the faults that the passing tests survived."""
    totals = Counter()
    for report in terminalreporter.stats.get("passed", []):
        totals.update({key: n for key, n in report.user_properties if key.startswith("survived ")})
    for key, total in sorted(totals.items()):
        terminalreporter.write_line(f"{key}: {total}")
