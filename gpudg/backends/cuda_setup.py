"""Reaching a GPU through CuPy, and saying plainly why when that fails."""

import ctypes
import errno
import os
import sys
import warnings
from typing import Any

from gpudg.errors import InputError, install_hint
from gpudg.support.cache import cache_directory

NO_DRIVER = "no NVIDIA driver was found. Install one, or run on a node that has a GPU."
_CHOOSE = (
    "Use `cuda12`, which suits every GPU and any driver for CUDA 12 or later. `cuda13` needs a driver for CUDA 13, and "
    f"cannot compile for a V100 or any other GPU below sm_75. {install_hint('cuda12')}"
)


def may_have_driver() -> bool:
    """Importing CuPy takes a second, which a machine with no driver can be spared."""
    try:
        return "cupy" in sys.modules or bool(ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"))
    except OSError:
        return False


def import_cupy() -> Any:
    # CuPy's own choice is under the home directory, which a compute node may not write to.
    os.environ.setdefault("CUPY_CACHE_DIR", str(cache_directory() / "cupy"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cupy
    except ModuleNotFoundError:
        raise InputError(f"CuPy is not installed. {_CHOOSE}") from None
    except (ImportError, OSError, RuntimeError) as error:
        raise _cache_failure(error) or InputError(
            f"CuPy is installed but does not load ({_first_line(error)}). {_CHOOSE}"
        ) from None
    return cupy


def device_count(cupy: Any) -> int:
    runtime = cupy.cuda.runtime
    try:
        if count := runtime.getDeviceCount():
            return int(count)
        reason = "cudaErrorNoDevice"
    except RuntimeError as error:
        reason = _first_line(error)
    driver = runtime.driverGetVersion()
    if not driver:
        raise InputError(NO_DRIVER)
    if "NoDevice" in reason:
        raise InputError("the driver sees no GPU. Check CUDA_VISIBLE_DEVICES, and that the job asked for a GPU.")
    raise InputError(
        f"this CuPy does not work with the driver, which supports CUDA {driver // 1000}.{driver % 1000 // 10} "
        f"({reason}). Update the driver, or uninstall this CuPy. {_CHOOSE}"
    )


def check_architecture(cupy: Any, name: str, capability: tuple[int, int]) -> None:
    if capability < (7, 5) and cupy.cuda.runtime.runtimeGetVersion() >= 13000:
        raise InputError(f"this CuPy is for CUDA 13, which has no code for the {name}. Uninstall it. {_CHOOSE}")


def compile_failure(error: Exception) -> InputError:
    if failure := _cache_failure(error):
        return failure
    text = str(error)
    if any(clue in text.lower() for clue in ("header", "cannot open source file", "cuda root", "cuda_path")):
        return InputError(f"CuPy cannot find the CUDA headers ({_first_line(error)}). {_CHOOSE}")
    if "nvrtc" in text.lower() and any(clue in text.lower() for clue in ("load", "cannot open", "not found", "find")):
        return InputError(f"CuPy cannot find NVRTC, the CUDA compiler ({_first_line(error)}). {_CHOOSE}")
    return InputError(f"CuPy could not build a kernel for this GPU ({text[:600]}). {_CHOOSE}")


def _cache_failure(error: Exception) -> InputError | None:
    if not isinstance(error, OSError) or error.errno not in (errno.EACCES, errno.EROFS, errno.ENOSPC, errno.ENOTDIR):
        return None
    return InputError(
        f"CuPy cannot keep its kernels in {error.filename or os.environ['CUPY_CACHE_DIR']} ({error.strerror}). Set "
        "CUPY_CACHE_DIR to a directory that can be written to."
    )


def _first_line(error: Exception) -> str:
    return next((line.strip() for line in str(error).splitlines() if line.strip(" =")), type(error).__name__)[:200]
