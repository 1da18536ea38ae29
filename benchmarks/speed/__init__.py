"""The speed of `projection` beside its peers. Run `python -m benchmarks.speed --help`."""
