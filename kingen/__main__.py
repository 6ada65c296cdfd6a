"""`python -m kingen`."""

from kingen.cli import main

if __name__ == "__main__":
    main()
