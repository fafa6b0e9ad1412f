"""Files in the field's formats, written without the library."""

import io
import tarfile

import numpy as np
import scipy.io
from scipy import sparse


def cards(numbers, per_line, spelling):
    words = [spelling % x for x in numbers]
    return ["".join(words[k : k + per_line]) for k in range(0, len(words), per_line)]


def boeing(kind, size, pointers, indices, values, form="(4E20.12)", spelling="%20.12E", rb=False):
    """Pointers and indices are numbered from 0. The indices' fields touch, from 10 up."""
    values = np.asarray(values)
    values = values.view(float) if values.dtype.kind == "c" else values
    body = [
        cards(np.add(pointers, 1), 16, "%5d"),
        cards(np.add(indices, 1), 40, "%2d"),
        cards(values, 4, spelling),
    ]
    counts = [sum(map(len, body)), *map(len, body), *([] if rb else [0])]
    header = [
        f"{'A matrix, 1 2 3':72}KEY     ",
        "".join(f"{count:14}" for count in counts),
        f"{kind.lower() if rb else kind:14}" + "".join(f"{x:14}" for x in size),
        f"{'(16I5)':16}{'(40I2)':16}{form if len(values) else '':20}",
    ]
    return "\n".join([*header, *body[0], *body[1], *body[2], ""])


def assembled(A, kind, **options):
    A = sparse.csc_array(A if kind[1] in "UR" else np.tril(A))
    values = [] if kind[0] == "P" else A.data
    return boeing(kind, [*A.shape, A.nnz, 0], A.indptr, A.indices, values, **options)


def triplets(A, base=1, sep=" "):
    A = sparse.coo_array(A)
    entries = zip(A.row + base, A.col + base, A.data.tolist(), strict=True)
    return "".join(sep.join(map(str, entry)) + "\n" for entry in entries)


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def tar(members, mode="w:gz"):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def collection_tar(A, mode="w:gz"):
    parts = {"m/m_b.mtx": np.ones((len(A), 1)), "m/m.mtx": sparse.coo_array(A)}
    return tar({name: written(scipy.io.mmwrite, x) for name, x in parts.items()}, mode)


def collection_mat(A, compress=True):
    problem = {
        "title": "A matrix",
        "Zeros": sparse.csc_array(np.eye(2)),
        "A": sparse.csc_array(A),
        "id": 7,
        "aux": {"coord": np.ones((3, 2))},
        "notes": np.array(["a", 1], object),
    }
    return written(scipy.io.savemat, {"Problem": problem}, do_compression=compress)
