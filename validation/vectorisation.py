"""Compile the kernels afresh, and look in their assembly for loops of packed arithmetic."""

import importlib
import os
import platform
import re
import subprocess
import sys
import tempfile

from validation.tables import print_table

INNER_LOOPS = [
    *(f"tile.{name}" for name in ("_whiten", "multiply_earlier")),
    *(f"products.{name}" for name in ("_run_back", "best_date")),
    "design._write_curve",
    "fitting._try_nodes",
    "averaging._posteriors",
    "wandering._filter",
]
_X86 = r"\sv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)pd\s.*%([xyz]mm)\d"
_ARM = r"\sf(?:add|sub|mul|div|mla|mls)(?:\s+[vz]\d+)?(\.2?d)\b"
PACKED = {"x86_64": _X86, "amd64": _X86, "arm64": _ARM, "aarch64": _ARM}
_LOOP = re.compile(r"^(\.?LBB\w+):(?=(.*?\s\1)$)", re.MULTILINE | re.DOTALL)
_IN_FRESH_CACHE = "--in-fresh-cache"


def vectorises():
    """Print the findings. numba keeps no assembly of cached code, hence the empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "validation.vectorisation", _IN_FRESH_CACHE]
        sys.stdout.flush()
        settings = {"NUMBA_CACHE_DIR": cache}
        return not subprocess.run(command, env=os.environ | settings).returncode


def packed_loops(assembly, pattern):
    """The registers of packed arithmetic, between each label and the first jump back to it."""
    registers = (re.findall(pattern, body) for _, body in _LOOP.findall(assembly))
    return [found for found in registers if found]


def own_assembly(name):
    """Of one kernel, without the kernels that are linked in after it. It is never called."""
    module, function = name.split(".")
    kernel = getattr(importlib.import_module(f"geoadj.insar.kinematics.engine.{module}"), function)
    signature = kernel.signatures[0]
    symbol = kernel.overloads[signature].fndesc.mangled_name
    return re.split(
        r"\n\.Lfunc_end|\.cfi_endproc", kernel.inspect_asm(signature).split(f"{symbol}:")[1]
    )[0]


def _inspect():
    from geoadj.insar import Simulator, select_models

    pattern = PACKED.get(platform.machine().lower())
    if pattern is None:
        print(f"\nVectorisation is not checked on {platform.machine()}")
        return True
    select_models(Simulator().scene(["linear"], 1).series)
    loops = {name: packed_loops(own_assembly(name), pattern) for name in INNER_LOOPS}
    print_table(
        f"Vectorisation on {platform.machine()}",
        ["Kernel", "Loops with packed arithmetic", "Widest register"],
        [[name, len(found), max(map(max, found), default="none")] for name, found in loops.items()],
    )
    return all(loops.values())


if __name__ == "__main__":
    sys.exit(not (_inspect() if _IN_FRESH_CACHE in sys.argv else vectorises()))
