"""`python -m glup`."""

from glup.cli import main

if __name__ == "__main__":
    main()
