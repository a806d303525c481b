"""Compiled code is kept on disk, so that later runs need neither a compiler nor PyMC.

The cache is only ever a shortcut: an entry that is missing, damaged or unwritable is rebuilt.
It leans on private parts of Numba, which any version may change, so every error is a miss.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from zerofreq.support.files import replacing

DIGEST_BYTES = hashlib.sha256().digest_size


def fetch(key: str) -> bytes | None:
    """Return what was stored under ``key``, or None."""
    try:
        content = _path(key).read_bytes()
    except Exception:
        return None
    digest, payload = content[:DIGEST_BYTES], content[DIGEST_BYTES:]
    # Damaged machine code would crash the process, or give wrong numbers.
    return payload if digest == _digest(key, payload) else None


def store(key: str, payload: bytes) -> None:
    """Keep ``payload``, if that can be done."""
    with suppress(Exception):
        path = _path(key)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(_digest(key, payload) + payload)


def source_stamp(*files: str | Path) -> str:
    """Return a hash of source files, to put in the key of whatever is compiled from them."""
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()


def _digest(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def _path(key: str) -> Path:
    folder = os.environ.get("ZEROFREQ_CACHE_DIR") or user_cache_path("zerofreq")
    return Path(folder, hashlib.sha256(f"{_platform()} {key}".encode()).hexdigest()[:32])


@cache
def _platform() -> str:
    """Describe all that machine code depends on. Nodes of a cluster may share one home."""
    from numba.core.registry import cpu_target

    packages = [version(name) for name in ("pymc", "pytensor", "numba", "numpy", "scipy")]
    processor = cpu_target.target_context.codegen().magic_tuple()
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return f"{sys.version} {packages} {processor} {source_stamp(*sources)}"
