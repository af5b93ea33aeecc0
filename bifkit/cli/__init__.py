"""The command line. The command NAME is `bifkit.cli.NAME`, with `configure(parser)` and `run(arguments)`."""

from bifkit.cli.main import main

__all__ = ["main"]
