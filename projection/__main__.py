"""`python -m projection`."""

from projection.cli import main

if __name__ == "__main__":
    main()
