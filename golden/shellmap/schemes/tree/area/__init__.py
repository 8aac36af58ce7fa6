"""What a tree's cores cost on an FPGA, worked out without synthesis.

The model counts the *parts* that the generators emit, such as a multiplexer of one bit, and gives
each kind of part a weight in LUTs. The search and the report call the same functions. The search
compiles `parts` and `nodes` with numba, which is why those keep to loops over integers.
"""
