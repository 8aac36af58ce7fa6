"""The blocks on either side of a shaper. Each is a core whose streams fit the shaper's."""
