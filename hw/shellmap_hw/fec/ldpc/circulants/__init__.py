"""The encoder for long quasi-cyclic codes, which keeps its message and its parity in RAM.

`sums` says which rotated blocks add up to each block of parity. `program` turns that into a table
of runs of bits, which the `adder` follows a word at a time. `encoder` puts the memories around it.
Where one encoder is too slow for the line, a `team` of them takes the codewords in turn.
"""
