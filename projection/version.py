"""The release number."""

from functools import cache
from pathlib import Path

__version__ = "0.2.0"


@cache
def exact_version() -> str:
    """The release number and a hash of the code, which tells two installs from git apart."""
    import hashlib

    root = Path(__file__).parent
    files = [file.relative_to(root).parts for file in root.rglob("*.py")]
    digest = hashlib.sha256()
    for parts in sorted(files):
        if parts[0] not in ("templates", "model_points"):  # a checkout keeps these elsewhere
            digest.update(root.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"
