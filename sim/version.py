"""Which release this is, and exactly which code."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

import onchotheory


@cache
def package_version() -> str:
    """The version of this package."""
    return metadata.version("oncho")


@cache
def code_version() -> str:
    """The version with a fingerprint of the source, so that parts of one job are never mixed."""
    digest = hashlib.sha256()
    for package in (Path(onchotheory.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{package_version()}+{digest.hexdigest()[:10]}"
