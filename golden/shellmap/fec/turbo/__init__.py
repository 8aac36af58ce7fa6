"""The turbo-coded link. docs/link.md describes it; only `decoder` needs numba."""
