"""Approximate minimum degree: Amestoy, Davis and Duff, SIAM J. Matrix Anal. Appl. 17 (1996).

An eliminated node stays in the graph as an *element*, which stands for the clique of its
neighbours, so the fill is never stored. A *variable* lists its elements, then the variables that it
is still joined to directly. Indistinguishable variables are merged, and their weights added.
After the pivot p has become the element L_p, the degree of each variable i in it is at most

    |A_i \\ L_p| + |L_p \\ i| + Σ |L_e \\ L_p|   over its other elements e,

and that bound, which costs no more than the lists take to read, serves as the degree.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...compiled.jit import noalloc_kernel
from ...compiled.pointers import as_int64, pointer_at
from ...support.types import Ints

_NODE = np.dtype(
    [
        ("start", np.int64),  # of its list in the pool
        ("length", np.int32),  # of that list; 0 once it is merged or absorbed
        ("n_elements", np.int32),  # at the front of a variable's list
        ("weight", np.int32),  # the rows that a variable stands for; 0 for anything else
        ("degree", np.int32),  # of a variable; of an element, the weight of its variables
        ("mark", np.int32),  # the last pivot, or the last comparison, that met it
        ("outside", np.int32),  # of an element, |L_e \ L_p|; of a variable, its hash
        ("next", np.int32),  # among the variables of one degree, or of one hash
        ("previous", np.int32),
        ("twin", np.int32),  # the next in the ring of rows that a variable stands for
    ],
    align=True,
)


def approximate_minimum_degree(pattern: sparse.csc_array) -> Ints:
    """The order. Dense rows would make it quadratic, so they are left out and come last."""
    n, counts = pattern.shape[0], np.diff(pattern.indptr)
    dense = np.flatnonzero(counts > max(16, 10 * np.sqrt(n)))
    nodes = np.zeros(n, _NODE).view(np.recarray)
    nodes["weight"] = 1
    nodes["weight"][dense] = 0
    pools = np.empty((2, 3 * pattern.nnz // 2 + 2 * n), np.int32)
    pools[0, : pattern.nnz] = pattern.indices
    by_degree, by_hash = np.full((2, n + 1), -1, np.int32)
    order = np.empty(n, np.int64)
    _initialize(nodes, pattern.indptr.astype(np.int64), pools[0], by_degree)
    _order(nodes, pools[0], pools[1], pattern.nnz, by_degree, by_hash, order[: n - len(dense)])
    order[n - len(dense) :] = dense[np.argsort(counts[dense], kind="stable")]
    return order


@noalloc_kernel
def _initialize(nodes: Any, indptr: Ints, pool: Ints, by_degree: Ints) -> None:
    for i in range(len(nodes)):
        node, end = nodes[i], indptr[i]
        node.start, node.mark, node.twin = end, -1, i
        if node.weight:
            for entry in range(indptr[i], indptr[i + 1]):
                if pool[entry] != i and nodes[pool[entry]].weight:
                    pool[end] = pool[entry]
                    end += 1
            node.length = node.degree = end - node.start
            _insert_by_degree(nodes, by_degree, i)


@noalloc_kernel
def _order(
    nodes: Any, pool: Ints, spare: Ints, used: int, by_degree: Ints, by_hash: Ints, order: Ints
) -> None:
    done, least, stamp = as_int64(0), as_int64(0), as_int64(-1)
    while done < len(order):
        while by_degree[least] < 0:
            least += 1
        p = as_int64(by_degree[least])
        if used + len(nodes) > len(pool):
            used = _compact(nodes, pool, spare)
            pool, spare = spare, pool
        pivot = nodes[p]
        _form_element(nodes, pool, by_degree, p, used)
        _update_variables(nodes, pool, by_hash, p)
        stamp = _merge_indistinguishable(nodes, pool, by_hash, p, stamp)

        order[done], twin = p, pivot.twin
        done += 1
        while twin != p:
            order[done], twin = twin, nodes[twin].twin
            done += 1

        members, kept = pointer_at(pool, pivot.start), 0
        for t in range(pivot.length):
            i = as_int64(members[t])
            node = nodes[i]
            if node.weight:
                node.degree = min(node.degree + pivot.degree, len(order) - done) - node.weight
                least = min(least, node.degree)
                _insert_by_degree(nodes, by_degree, i)
                members[kept] = i
                kept += 1
        pivot.length = kept
        used += kept


@noalloc_kernel
def _form_element(nodes: Any, pool: Ints, by_degree: Ints, p: int, start: int) -> None:
    """Write L_p at `start`: the variables of p, and those of its elements, which it absorbs."""
    pivot = nodes[p]
    _remove_by_degree(nodes, by_degree, p)
    own, members = pointer_at(pool, pivot.start), pointer_at(pool, start)
    pivot.weight = pivot.degree = count = 0
    for t in range(pivot.n_elements + 1):
        candidates, length = pointer_at(own, t), pivot.length - t
        if t < pivot.n_elements:
            element = nodes[own[t]]
            candidates, length = pointer_at(pool, element.start), element.length
            element.length = 0
        for c in range(length):
            i = as_int64(candidates[c])
            node = nodes[i]
            if node.weight and node.mark != p:
                node.mark, members[count] = p, i
                count += 1
                pivot.degree += node.weight
                _remove_by_degree(nodes, by_degree, i)
    pivot.start, pivot.length = start, count


@noalloc_kernel
def _update_variables(nodes: Any, pool: Ints, by_hash: Ints, p: int) -> None:
    """Prune the lists of L_p's variables, and bound each one's degree outside L_p."""
    pivot = nodes[p]
    members = pointer_at(pool, pivot.start)
    for t in range(pivot.length):
        node = nodes[members[t]]
        own = pointer_at(pool, node.start)
        for c in range(node.n_elements):
            element = nodes[own[c]]
            if element.mark != p:
                element.mark, element.outside = p, element.degree
            element.outside -= node.weight

    for t in range(pivot.length):
        i = members[t]
        node = nodes[i]
        own, kept, degree, total = pointer_at(pool, node.start), 0, 0, 0
        for c in range(node.n_elements):
            element = nodes[own[c]]
            if element.length and element.outside:
                own[kept], degree, total = own[c], degree + element.outside, total + own[c]
                kept += 1
            else:  # The element lies within L_p, so it is absorbed.
                element.length = 0
        n_elements = kept
        for c in range(node.n_elements, node.length):
            other = nodes[own[c]]
            if other.weight and other.mark != p:
                own[kept], degree, total = own[c], degree + other.weight, total + own[c]
                kept += 1
        if kept == 0:  # Mass elimination: its only neighbour is L_p, so it goes with the pivot.
            pivot.degree -= node.weight
            node.weight = node.length = 0
            node.twin, pivot.twin = pivot.twin, node.twin
            continue
        own[kept] = own[n_elements]  # p takes the place that it, or an absorbed element, had
        own[n_elements] = own[0]
        own[0], node.n_elements, node.length = p, n_elements + 1, kept + 1
        node.degree, node.outside = min(node.degree, degree), total % len(nodes)
        node.next, by_hash[node.outside] = by_hash[node.outside], i


@noalloc_kernel
def _merge_indistinguishable(nodes: Any, pool: Ints, by_hash: Ints, p: int, stamp: int) -> int:
    """Merge the variables of L_p that have equal lists. Only those of one hash are compared."""
    members = pointer_at(pool, nodes[p].start)
    for t in range(nodes[p].length):
        if not nodes[members[t]].weight:
            continue
        key = nodes[members[t]].outside
        i, by_hash[key] = by_hash[key], -1
        while i >= 0 and nodes[i].next >= 0:
            node, stamp = nodes[i], stamp - 1
            for c in range(node.length):
                nodes[pool[node.start + c]].mark = stamp
            before = node
            while before.next >= 0:
                other, c = nodes[before.next], 0
                if other.length == node.length:
                    while c < other.length and nodes[pool[other.start + c]].mark == stamp:
                        c += 1
                if c == node.length:
                    node.weight += other.weight
                    other.weight = other.length = 0
                    node.twin, other.twin = other.twin, node.twin
                    before.next = other.next
                else:
                    before = other
            i = node.next
    return stamp


@noalloc_kernel
def _insert_by_degree(nodes: Any, by_degree: Ints, i: int) -> None:
    node = nodes[i]
    node.previous, node.next, by_degree[node.degree] = -1, by_degree[node.degree], i
    if node.next >= 0:
        nodes[node.next].previous = i


@noalloc_kernel
def _remove_by_degree(nodes: Any, by_degree: Ints, i: int) -> None:
    node = nodes[i]
    if node.next >= 0:
        nodes[node.next].previous = node.previous
    if node.previous >= 0:
        nodes[node.previous].next = node.next
    else:
        by_degree[node.degree] = node.next


@noalloc_kernel
def _compact(nodes: Any, pool: Ints, spare: Ints) -> int:
    """Copy the lists that are still in use to `spare`, end to end."""
    used = 0
    for i in range(len(nodes)):
        node = nodes[i]
        for c in range(node.length):
            spare[used + c] = pool[node.start + c]
        node.start = used
        used += node.length
    return used
