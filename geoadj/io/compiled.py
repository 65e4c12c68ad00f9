"""When text is read and written by compiled code, in place of polars and numpy."""

import sys

# Below this, loading the compiled code takes longer than it saves.
COMPILED_FROM_BYTES = 4 << 20


def worth_compiling(size: int) -> bool:
    """For about so many bytes of text."""
    # Only a process that analyses has numba loaded; one that just reads is spared its import.
    compiles = not getattr(getattr(sys.modules.get("numba"), "config", 0), "DISABLE_JIT", 1)
    return compiles and size >= COMPILED_FROM_BYTES
