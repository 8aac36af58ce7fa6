"""Error-correcting codes that work together with a shaper."""
