"""The two ways in which a job can fail. Each message is one line that names the cause."""


class InputError(ValueError):
    """A file, an option or a block of samples cannot be used."""


class DaemonError(RuntimeError):
    """The daemon cannot be started or reached, or failed."""
