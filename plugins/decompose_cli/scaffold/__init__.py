"""Writing a plugin package to start from."""

from decompose_cli.scaffold.writing import new_plugin

__all__ = ["new_plugin"]
