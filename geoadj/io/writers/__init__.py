"""The output formats, and the tables that go into them."""
