"""A place for a socket that only this user can reach."""

import os
import tempfile
from pathlib import Path

# A Unix socket's path holds about 100 bytes.
_LONGEST_TEMPORARY_PATH = 70


def socket_folder() -> Path:
    parent = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY_PATH else "/tmp"
    return Path(tempfile.mkdtemp(prefix="pmsi-", dir=parent))
