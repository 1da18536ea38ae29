"""Where the work runs: threads, clusters and checkpoints."""
