"""The command line: argument parsing and printing only."""


def main() -> None:
    """The `projection` command."""
    from projection.cli.app import start

    start()
