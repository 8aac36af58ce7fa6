"""The turbo-coded link. docs/turbo.md describes it; only `decoder` needs numba."""
