"""The Amaranth components and pipeline steps that every core is made of."""
