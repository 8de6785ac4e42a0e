"""Finds near-duplicates across many SQLite files, on a Dask cluster."""

from ._jobs import clusters, pairs

__all__ = ["clusters", "pairs"]
