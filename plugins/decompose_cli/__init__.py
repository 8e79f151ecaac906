"""The `decompose` command."""
