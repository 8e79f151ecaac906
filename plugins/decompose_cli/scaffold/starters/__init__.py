"""A working component of each kind. `new-plugin` copies one, and renames its class."""
