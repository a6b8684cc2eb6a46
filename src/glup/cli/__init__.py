"""The command line: one command a file, which parses, calls a job and prints. Its Python names are private."""

from glup.cli.app import main

__all__ = ["main"]
