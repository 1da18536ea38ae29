"""Runs: run files, chunks, threads, clusters and the output folder."""
