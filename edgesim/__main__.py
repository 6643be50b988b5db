"""`python -m edgesim`, the same as the `edgesim` command."""

from edgesim.cli import main

if __name__ == "__main__":
    main()
