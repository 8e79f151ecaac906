"""What the flags, `--set` and config files ask for, before any table is read."""

from decompose_cli.settings.merging import COUNTS, KEYS, Settings, settings_from, table_settings

__all__ = ["COUNTS", "KEYS", "Settings", "settings_from", "table_settings"]
