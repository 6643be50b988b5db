"""Linking sites to their geometric neighbours, without a table of all pairs."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from allocators.core.physics import Floats

Pairs = NDArray[np.intp]

_RIGHT_ANGLE = 1e-7  # a cosine up to this counts as one, so that a grid gets no diagonals


def gabriel_links(points: Floats) -> Pairs:
    """Pairs with no other point in or on the ball that has them as its diameter.

    Points lie in a plane, or on a sphere about the origin. Of several at one spot, the first stands
    for all, and the others are linked to it.
    """
    spots, first, spot_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    twins = np.column_stack([first[spot_of.ravel()], np.arange(len(points))])
    links = [twins[twins[:, 0] != twins[:, 1]]]
    if len(spots) > 1:
        pairs = _delaunay_pairs(spots)
        links += [first[pairs[_unobstructed(spots, pairs)]], first[_spanning(spots, pairs)]]
    return np.unique(np.sort(np.concatenate(links), axis=1), axis=0)


def _delaunay_pairs(spots: Floats) -> Pairs:
    """Every Gabriel link is among them."""
    if len(spots) <= 3:
        return np.column_stack(np.triu_indices(len(spots), 1))
    plane = spots - spots.mean(axis=0) if spots.shape[1] == 2 else _stereographic(spots)
    corners = [  # the furthest-site triangles cover the far side of a sphere
        Delaunay(plane, furthest, qhull_options="QJ").simplices  # QJ copes with points in a line
        for furthest in (False, True)
    ]
    sides = np.concatenate(corners)[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    return np.unique(np.sort(sides, axis=1), axis=0).astype(np.intp)


def _stereographic(spots: Floats) -> Floats:
    """A map about the first point. It keeps circles, and so keeps the triangulation."""
    frame = np.linalg.qr(spots[:1].T, mode="complete")[0]
    x = spots @ frame / np.linalg.norm(spots[0])
    return np.asarray(x[:, 1:] / np.maximum(1 + x[:, :1] * np.sign(x[0, 0]), 1e-12))


def _unobstructed(spots: Floats, pairs: Pairs) -> NDArray[np.bool_]:
    """A point is in the ball if it sees the two ends at a right angle or wider."""
    a, b = spots[pairs[:, :1]], spots[pairs[:, 1:]]
    nearest = KDTree(spots).query((a + b)[:, 0] / 2, k=min(len(spots), 3))[1]
    to_a, to_b = a - spots[nearest], b - spots[nearest]
    lengths = np.linalg.norm(to_a, axis=2) * np.linalg.norm(to_b, axis=2)
    inside = (lengths > 0) & ((to_a * to_b).sum(axis=2) <= _RIGHT_ANGLE * lengths)
    return np.asarray(~inside.any(axis=1))


def _spanning(spots: Floats, pairs: Pairs) -> Pairs:
    """The shortest tree, which is part of the Gabriel graph and which rounding must not cut."""
    lengths = np.linalg.norm(spots[pairs[:, 0]] - spots[pairs[:, 1]], axis=1)
    ends = pairs.astype(np.int32).T
    tree = minimum_spanning_tree(coo_array((lengths, tuple(ends)), shape=(len(spots),) * 2))
    return np.column_stack(tree.nonzero())
