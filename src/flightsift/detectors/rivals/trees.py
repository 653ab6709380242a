"""scikit-learn's decision trees as plain arrays, so that a forest is saved without a pickle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.detectors.common.storage import Arrays


def tree_arrays(trees: Sequence[Any]) -> Arrays:
    """Return the nodes of all trees as arrays, one tree after another. A leaf is its own child."""
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        pairs = np.column_stack([tree.children_left, tree.children_right])
        children.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
    return {
        "roots": roots,
        "children": np.concatenate(children),
        "feature": np.concatenate([tree.feature for tree in trees]).clip(min=0),
        "cut": np.concatenate([tree.threshold for tree in trees]),
        "levels": np.array(max(tree.max_depth for tree in trees)),
    }


def leaves_of(forest: Arrays, rows: NDArray[np.floating]) -> NDArray[np.intp]:
    """Return each row's leaf in each tree, as (rows, trees). Like scikit-learn, it compares in 32 bits."""
    rows, nodes = rows.astype(np.float32), np.tile(forest["roots"], (len(rows), 1))
    for _ in range(forest["levels"].item()):
        right = np.take_along_axis(rows, forest["feature"][nodes], axis=1) > forest["cut"][nodes]
        nodes = forest["children"][nodes, right.astype(int)]
    return nodes
