"""Which devices to use, and how kernels are compiled for them."""

import functools
import os
from typing import Any

import jax

from sirdc_jax.errors import DeviceError
from sirdc_jax.settings import check_choice

DEVICES = ("auto", "cpu", "gpu")

# Blocks already run one to a core. XLA's own threading inside each small loop body, and its
# default of half-width vectors, together halved the speed of the β scan.
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_multi_thread_eigen": False,
}
# These halve the time to compile a kernel, and can double the time to run its scans.
_QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


def find_devices(device: str) -> list[Any]:
    """This process's devices of the kind asked for; "auto" prefers GPUs."""
    check_choice("device", device, DEVICES)
    if device != "cpu":
        try:
            return jax.local_devices(backend="gpu")
        except RuntimeError:
            if device == "gpu":
                raise DeviceError(
                    "JAX finds no GPU. For an NVIDIA card, install this package with its `cuda` "
                    "extra and check the driver; otherwise use --device cpu."
                ) from None
    return jax.local_devices(backend="cpu")


def core_count() -> int:
    """The cores that this process may use, or the SIRDC_THREADS variable if it is set."""
    asked = os.environ.get("SIRDC_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def compiler_options(platform: str, quick: bool = False) -> dict[str, Any]:
    """Tuning options for XLA, or none if this version of it does not know them."""
    if platform != "cpu":
        return {}
    options = _CPU_OPTIONS | _QUICK_OPTIONS if quick else _CPU_OPTIONS
    try:
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return compiler_options(platform) if quick else {}
    return options
