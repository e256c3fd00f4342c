"""What a result depends on besides its inputs and our code: the libraries and the device."""

import ctypes
import platform
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import metadata

# Those that read or compute. A version also tells PyTorch's CPU build from its CUDA builds.
_LIBRARIES = (
    *("numpy", "scipy", "pandas", "pyarrow", "duckdb", "python-calamine", "holidays", "optuna"),
    *("scikit-learn", "statsmodels", "statsforecast", "sktime", "glum", "cubist", "prophet"),
    *("xgboost", "xgboost-cpu", "torch", "lightning"),
)

_workers: ContextVar[frozenset[str]] = ContextVar("workers", default=frozenset())


@cache
def description() -> str:
    """This process's Python, processor, GPUs and libraries, found without importing any."""
    parts = [f"Python {platform.python_version()}", sys.platform, platform.machine(), *gpus()]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            parts.append(f"{name} {metadata.version(name)}")
    return ", ".join(parts)


def in_use() -> list[str]:
    """The descriptions of this machine and of those that its jobs are sent to, each once."""
    return sorted({description(), *_workers.get()})


@contextmanager
def working_with(descriptions: Iterable[str]) -> Iterator[None]:
    """Count other machines as in use inside this block."""
    token = _workers.set(frozenset(descriptions))
    try:
        yield
    finally:
        _workers.reset(token)


def gpus() -> list[str]:
    """The visible CUDA devices' names. It asks the driver, as importing PyTorch takes seconds."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return []
    count, device, name = ctypes.c_int(), ctypes.c_int(), ctypes.create_string_buffer(256)
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        return []
    names = []
    for ordinal in range(count.value):
        driver.cuDeviceGet(ctypes.byref(device), ordinal)
        driver.cuDeviceGetName(name, len(name), device)
        names.append(name.value.decode(errors="replace"))
    return names
