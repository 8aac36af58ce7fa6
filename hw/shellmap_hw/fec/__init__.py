"""Encoders for the error-correcting codes."""
