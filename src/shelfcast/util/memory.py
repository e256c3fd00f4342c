"""Handing freed memory back to the system."""

import ctypes
import sys

import pyarrow as pa


def release() -> None:
    """Arrow and glibc each keep what they have freed, and neither can use the other's."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
