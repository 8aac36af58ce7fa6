"""Print the net gain of Huffman frames on disc256 for several frame lengths.

The gain counts each frame's padding and the symbols at its end that are sent uniformly.
"""

import shellmap

print("| symbols | bits | bits per symbol | net gain, dB | with `best_code` |")
print("| --- | --- | --- | --- | --- |")
for symbols in (16, 64, 256, 512, 1024, 2048, 4096):
    paper, best = (
        shellmap.figures(
            shellmap.create(
                scheme="huffman", constellation="disc256", symbols=symbols, best_code=search
            )
        )
        for search in (False, True)
    )
    cells = (
        symbols,
        paper["bits_per_block"],
        f"{paper['rate']:.3f}",
        f"{paper['net_gain_db']:.3f}",
        f"{best['net_gain_db']:.3f}",
    )
    print("| " + " | ".join(map(str, cells)) + " |")
print(
    f"| no frames | | | {paper['unframed_net_gain_db']:.3f} | {best['unframed_net_gain_db']:.3f} |"
)
