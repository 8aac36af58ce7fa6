"""Test traffic for each kind of top-level module, and the output that it must give."""
