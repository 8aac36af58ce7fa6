"""Figures of merit, the bounds that they are compared with, and error spreading."""
