"""Finding, reviewing and exporting duplicates, with an index or without."""
