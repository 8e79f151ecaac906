"""What the core asks of this plugin, as the service "storage"."""

from decompose_storage import loading, saving


class Storage:
    """Writes the newest format, and reads every one."""

    write = staticmethod(saving.write)
    read = staticmethod(loading.read)
