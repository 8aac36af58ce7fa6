"""What every scheme builds on: constellations, the design interface, bits and errors."""
