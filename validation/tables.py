"""Measured figures, printed in the form in which the documentation shows them."""


def print_table(title, header, rows):
    """A Markdown table. Floats are shares, and are shown as percentages."""
    print(f"\n\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |")
