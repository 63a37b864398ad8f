"""Where compiled kernels are kept."""

import getpass
import os
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    """The first writable of BATCHFC_CACHE, the user's cache folder and a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in (os.environ.get("BATCHFC_CACHE"), f"{home}/batchfc"):
        if choice and not choice.startswith("~") and _writable(Path(choice)):
            return Path(choice).absolute()
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    shared = Path(tempfile.gettempdir(), f"batchfc-{user}")
    # Cached code is executed, so a folder that someone else made under this name is not to be trusted.
    if _writable(shared) and (not hasattr(os, "getuid") or shared.lstat().st_uid == user):
        return shared
    return Path(tempfile.mkdtemp(prefix="batchfc-"))


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
