"""The shapes of tree that the search tries for a block of a given length."""

from shellmap.schemes.tree.shape import Shape


def _chain(fan_outs: list[int]) -> Shape:
    return Shape(((), *((height,) * fan_out for height, fan_out in enumerate(fan_outs))))


def _by_powers_of_two(length: int) -> Shape:
    """Return levels of 2, 4, 8... leaves, and others that join those which add up to `length`.

    The shortest are joined first, so 100 is 64 + (32 + 4).
    """
    levels = list(_chain([2] * (length.bit_length() - 1)).children)
    joined, *longer = (height for height in range(len(levels)) if length >> height & 1)
    for height in longer:
        levels.append((height, joined))
        joined = len(levels) - 1
    return Shape(tuple(levels))


def _stacked(lower: Shape, upper: Shape) -> Shape:
    """Return the shape `upper` with a tree of the shape `lower` in place of each leaf."""
    rise = len(lower.children) - 1
    raised = (tuple(child + rise for child in children) for children in upper.children[1:])
    return Shape((*lower.children, *raised))


def shapes_for(length: int) -> list[Shape]:
    """Return the shapes worth trying for a block of `length` leaves."""
    twos = (length & -length).bit_length() - 1
    if length >> twos != 3:
        return [_by_powers_of_two(length)]
    places = sorted({0, twos // 2, max(twos - 1, 0), twos})
    return [_chain([2] * k + [3] + [2] * (twos - k)) for k in places]


def shapes_in_beats(length: int, width: int) -> list[Shape]:
    """Return shapes in which every beat of `width` leaves is one node, which saves multiplexers."""

    def options(leaves: int) -> list[Shape]:
        return list(dict.fromkeys([_by_powers_of_two(leaves), *shapes_for(leaves)[:1]]))

    return [_stacked(low, high) for low in options(width) for high in options(length // width)]
