"""JAX's kernels and solvers, compiled for an A100 with no GPU. It needs jax-cuda13-plugin, and JAX_PLATFORMS=cpu."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import numpy as np
from jax.experimental import topologies

from fastca.backends.jax.backend import JaxBackend

# NVIDIA's published figures for the A100 SXM of 80 GB, in the form of XLA's GpuTargetConfig.
_DEVICE = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_core_limit": 1 << 16,
    "registers_per_block_limit": 1 << 16,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 163 << 10,
    "shared_memory_per_core": 164 << 10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 65_535,
    "block_dim_limit_z": 65_535,
    "l2_cache_size": 40 << 20,
    "device_memory_size": 80 << 30,
    "memory_bandwidth": 2039 * 10**9,
    "cuda_compute_capability": "{ major: 8 }",
}
_TARGET = f"""
platform_name: "CUDA"
device_description_str: "A100"
runtime_version {{ major: 13 }}
dnn_version_info {{ major: 9 minor: 12 }}
gpu_device_info {{ {" ".join(f"{name}: {value}" for name, value in _DEVICE.items())} }}
"""


class Program(NamedTuple):
    name: str
    n_bytes: int  # its arguments, temporaries and results
    calls: Counter[str]  # of libraries
    text: str


@cache
def _sharding() -> Any:
    jax.devices()  # The plugin registers its compiler then.
    topology = topologies.get_topology_desc(platform="cuda", target_config=_TARGET, topology="1x1x1")
    return jax.sharding.NamedSharding(topologies.make_mesh(topology, (1,), ("device",)), jax.sharding.PartitionSpec())


def compiled(function: Any, *arguments: Any, **constants: Any) -> Program:
    """A jitted function. Only the shapes and types of its arrays are used."""
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=_sharding()), arguments)
    with jax.enable_x64(True), jax.default_matmul_precision("highest"):
        program = function.lower(*shapes, **constants).compile()
    memory, text = program.memory_analysis(), program.as_text()
    n_bytes = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
    return Program(function.__name__, n_bytes, Counter(re.findall(r'custom_call_target="([^"]+)', text)), text)


def solvers_of(work: Callable[[], Any]) -> list[Program]:
    """The core's functions that `work` calls on JAX, as they would be compiled for the same shapes."""
    calls, jitted = [], JaxBackend.compiled

    def recording(self: JaxBackend, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **constants: Any) -> Any:
            calls.append((jitted(self, function), arguments, constants))
            return jitted(self, function)(*arguments, **constants)

        return call

    with patch.object(JaxBackend, "compiled", recording):
        work()
    return [compiled(function, *arguments, **constants) for function, arguments, constants in calls]


def counters_of(levels: tuple[int, ...], n_replicates: int | None) -> list[Program]:
    """The counting of one chunk of rows, with and without weights."""
    from fastca.backends.jax import counting

    def like(dtype: type, *shape: int) -> Any:
        return jax.ShapeDtypeStruct(shape, dtype)

    n_rows = min(JaxBackend().rows_at_once(len(levels)), 1 << 18 if n_replicates else 1 << 20)
    codes, multipliers = like(np.uint8, len(levels), n_rows), n_replicates and like(np.uint8, n_rows, n_replicates)
    plan = counting.fusion_for(levels, bool(n_replicates))
    upper, indicator = like(np.float64, plan.size**2, n_replicates or 1), like(np.float64, plan.size, sum(levels))
    return [
        compiled(counting.by_products, codes, multipliers, levels=levels),
        compiled(counting.by_scattering, codes, multipliers, like(np.int64, n_rows), levels=levels),
        compiled(counting.unfused, upper, indicator, size=plan.size),
    ]
