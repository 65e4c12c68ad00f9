"""Tables of any format, and the one path from them to series."""
