"""The top-level modules with their AXI4-Stream ports, and which of them a build has."""
