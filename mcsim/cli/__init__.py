"""The command line: arguments in, one call, output out."""

__all__ = ["main"]
