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

from ...compiled.jit import strict_kernel
from ...compiled.pointers import as_int64, pointer_at, record_at
from ...compiled.subroutines import inlined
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
_RECORD = np.dtype((np.record, _NODE))  # whose fields are attributes in Python too


def approximate_minimum_degree(pattern: sparse.csc_array) -> Ints:
    """The order. Dense rows would make it quadratic, so they are left out and come last."""
    n, entries, starts = len(pattern.indptr) - 1, len(pattern.indices), pattern.indptr
    nodes, pools = np.empty(n, _RECORD), np.empty((2, 3 * entries // 2 + 2 * n), np.int32)
    lists, order = np.empty((2, n + 1), np.int32), np.empty(n, np.int64)
    by_degree, by_hash = lists[0], lists[1]
    kept = _initialize(nodes, starts, pattern.indices, pools[0], by_degree, by_hash, order)
    _order(nodes, pools[0], pools[1], entries, by_degree, by_hash, order[:kept])
    if kept < n:
        dense = order[kept:][::-1]
        order[kept:] = dense[np.argsort(np.diff(starts)[dense], kind="stable")]
    return order


@strict_kernel
def _initialize(
    records: Any, indptr: Ints, indices: Ints, pool: Ints, by_degree: Ints, by_hash: Ints,
    order: Ints,
) -> int:  # fmt: skip
    """It lists the dense rows from the end of `order`, and returns the number of the others."""
    nodes, n, kept = pointer_at(records, 0), len(order), len(order)
    by_degree[n] = -1
    for i in range(n):
        count, node = as_int64(indptr[i + 1] - indptr[i]), record_at(nodes, i)
        node.weight = count <= 16 or count * count <= 100 * n
        node.length = node.n_elements = 0
        by_degree[i] = by_hash[i] = -1
        if not node.weight:
            kept -= 1
            order[kept] = i
    for i in range(n):
        node, rows, own = (
            record_at(nodes, i),
            pointer_at(indices, indptr[i]),
            pointer_at(pool, indptr[i]),
        )
        node.start, node.mark, node.twin, length = indptr[i], -1, i, 0
        if node.weight:
            for t in range(indptr[i + 1] - indptr[i]):
                own[length] = rows[t]
                length += (rows[t] != i) & (kept == n or record_at(nodes, rows[t]).weight > 0)
            node.length = node.degree = length
            _insert_by_degree(nodes, pointer_at(by_degree, 0), i)
    return kept


@strict_kernel
def _order(
    records: Any, lists: Ints, spare: Ints, used: int, degrees: Ints, hashes: Ints, order: Ints
) -> None:
    nodes, n, pool = pointer_at(records, 0), len(records), pointer_at(lists, 0)
    by_degree, by_hash, other = pointer_at(degrees, 0), pointer_at(hashes, 0), pointer_at(spare, 0)
    done, least, stamp = as_int64(0), as_int64(0), as_int64(-1)
    while done < len(order):
        while by_degree[least] < 0:
            least += 1
        p = as_int64(by_degree[least])
        if used + n > len(lists):
            used = _compact(nodes, n, pool, other)
            pool, other = other, pool
        pivot = record_at(nodes, p)
        _form_element(nodes, pool, by_degree, p, used)
        _update_variables(nodes, n, pool, by_hash, p)
        stamp = _merge_indistinguishable(nodes, pool, by_hash, p, stamp)

        order[done], twin = p, pivot.twin
        done += 1
        while twin != p:
            order[done], twin = twin, record_at(nodes, twin).twin
            done += 1

        members, kept = pointer_at(pool, pivot.start), 0
        for t in range(pivot.length):
            i = as_int64(members[t])
            node = record_at(nodes, i)
            if node.weight:
                node.degree = min(node.degree + pivot.degree, len(order) - done) - node.weight
                least = min(least, node.degree)
                _insert_by_degree(nodes, by_degree, i)
                members[kept] = i
                kept += 1
        pivot.length = kept
        used += kept


@inlined
def _form_element(nodes: Any, pool: Ints, by_degree: Ints, p: int, start: int) -> None:
    """Write L_p at `start`: the variables of p, and those of its elements, which it absorbs."""
    pivot = record_at(nodes, p)
    _remove_by_degree(nodes, by_degree, p)
    own, members = pointer_at(pool, pivot.start), pointer_at(pool, start)
    pivot.weight = pivot.degree = count = 0
    for t in range(pivot.n_elements + 1):
        candidates, length = pointer_at(own, t), pivot.length - t
        if t < pivot.n_elements:
            element = record_at(nodes, own[t])
            candidates, length = pointer_at(pool, element.start), element.length
            element.length = 0
        for c in range(length):
            i = as_int64(candidates[c])
            node = record_at(nodes, i)
            if node.weight and node.mark != p:
                node.mark, members[count] = p, i
                count += 1
                pivot.degree += node.weight
                _remove_by_degree(nodes, by_degree, i)
    pivot.start, pivot.length = start, count


@inlined
def _update_variables(nodes: Any, n: int, pool: Ints, by_hash: Ints, p: int) -> None:
    """Prune the lists of L_p's variables, and bound each one's degree outside L_p."""
    pivot = record_at(nodes, p)
    members = pointer_at(pool, pivot.start)
    for t in range(pivot.length):
        node = record_at(nodes, members[t])
        own = pointer_at(pool, node.start)
        for c in range(node.n_elements):
            element = record_at(nodes, own[c])
            if element.mark != p:
                element.mark, element.outside = p, element.degree
            element.outside -= node.weight

    for t in range(pivot.length):
        i = members[t]
        node = record_at(nodes, i)
        own, kept, degree, total = pointer_at(pool, node.start), 0, 0, 0
        for c in range(node.n_elements):
            element = record_at(nodes, own[c])
            if element.length and element.outside:
                own[kept], degree, total = own[c], degree + element.outside, total + own[c]
                kept += 1
            else:  # The element lies within L_p, so it is absorbed.
                element.length = 0
        n_elements = kept
        for c in range(node.n_elements, node.length):
            other = record_at(nodes, own[c])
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
        node.degree, node.outside = min(node.degree, degree), total % n
        node.next, by_hash[node.outside] = by_hash[node.outside], i


@inlined
def _merge_indistinguishable(nodes: Any, pool: Ints, by_hash: Ints, p: int, stamp: int) -> int:
    """Merge the variables of L_p that have equal lists. Only those of one hash are compared."""
    members = pointer_at(pool, record_at(nodes, p).start)
    for t in range(record_at(nodes, p).length):
        if not record_at(nodes, members[t]).weight:
            continue
        key = record_at(nodes, members[t]).outside
        i, by_hash[key] = by_hash[key], -1
        while i >= 0 and record_at(nodes, i).next >= 0:
            node, stamp = record_at(nodes, i), stamp - 1
            for c in range(node.length):
                record_at(nodes, pool[node.start + c]).mark = stamp
            before = node
            while before.next >= 0:
                other, c = record_at(nodes, before.next), 0
                if other.length == node.length:
                    while (
                        c < other.length and record_at(nodes, pool[other.start + c]).mark == stamp
                    ):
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


@inlined
def _insert_by_degree(nodes: Any, by_degree: Ints, i: int) -> None:
    node = record_at(nodes, i)
    node.previous, node.next, by_degree[node.degree] = -1, by_degree[node.degree], i
    if node.next >= 0:
        record_at(nodes, node.next).previous = i


@inlined
def _remove_by_degree(nodes: Any, by_degree: Ints, i: int) -> None:
    node = record_at(nodes, i)
    if node.next >= 0:
        record_at(nodes, node.next).previous = node.previous
    if node.previous >= 0:
        record_at(nodes, node.previous).next = node.next
    else:
        by_degree[node.degree] = node.next


@inlined
def _compact(nodes: Any, n: int, pool: Ints, spare: Ints) -> int:
    """Copy the lists that are still in use to `spare`, end to end."""
    used = 0
    for i in range(n):
        node = record_at(nodes, i)
        for c in range(node.length):
            spare[used + c] = pool[node.start + c]
        node.start = used
        used += node.length
    return used
