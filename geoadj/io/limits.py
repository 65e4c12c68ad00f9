"""Sizes beyond which an input is refused. Each is well above real use."""

MAX_DATES = 10_000
MAX_COLUMNS = 50_000
MAX_LINE_BYTES = 4 << 20
MAX_UNPACKED_BYTES = 500 << 30
# Tables pack to a fifth or so. Small ones may pack as well as they like.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 128 << 20
# These two are held in memory.
MAX_WORKBOOK_BYTES = 4 << 30
MAX_HELD_CELLS = 250_000_000
