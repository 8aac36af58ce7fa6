"""The designer: simulated annealing over the sizes of every level's partitions.

`evaluate` turns sizes into a tree, `anneal` changes them, and `designer` runs the search. Only the
first two need numba, so this package imports nothing by itself.
"""
