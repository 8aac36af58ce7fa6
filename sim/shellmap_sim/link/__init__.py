"""Error rates of a whole link, by simulation."""
