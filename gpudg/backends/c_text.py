"""Numbers as C++ declarations."""

import numpy as np

from gpudg.support.arrays import Array


def c_integers(**values: int) -> str:
    return "constexpr int " + ", ".join(f"{name} = {int(value)}" for name, value in values.items()) + ";"


def c_table(name: str, values: Array | list[int], kind: str = "real", space: str = "TABLE") -> str:
    numbers = np.ravel(values).astype(float if kind == "real" else int).tolist() or [0]
    return f"{space}({kind}) {name}[] = {{{', '.join(f'real({x!r})' if kind == 'real' else str(x) for x in numbers)}}};"


def c_matrices(name: str, n: int, matrices: list[Array]) -> str:
    """Each padded to n x n."""
    stacked = np.array([np.pad(m, ((0, n - m.shape[0]), (0, n - m.shape[1]))) for m in matrices])
    return c_table(name, stacked, space="CONSTANTS")


def folded(matrix: Array) -> Array:
    """A mirrored matrix, to act on the sums and then the differences of a line's mirrored entries."""
    half = matrix.shape[1] // 2
    if half < 2:  # too short to gain
        return matrix
    near = matrix[:, :half]
    far = matrix[:, : -half - 1 : -1]
    result = matrix.copy()
    result[:, :half] = (near + far) / 2
    result[:, : -half - 1 : -1] = (far - near) / 2
    return result


def c_structs(name: str, rows: list[dict[str, int]]) -> list[str]:
    specialised = [f"template <> struct {name}<{k}> {{ static {c_integers(**row)} }};" for k, row in enumerate(rows)]
    return [f"template <int> struct {name};", *specialised]


def packed_rows(matrix: Array, width: int | None = None) -> tuple[Array, Array]:
    """Each row's non-zero columns and weights, padded with zero weights on one of its own columns."""
    used = matrix != 0
    width = width or int(used.sum(axis=1).max())
    columns = np.argsort(~np.pad(used, ((0, 0), (0, width))), axis=1, kind="stable")[:, :width]
    real = np.arange(width) < used.sum(axis=1, keepdims=True)
    columns = np.where(real, columns, columns[:, :1])
    return columns, np.take_along_axis(matrix, columns, axis=1) * real


def c_sparse(name: str, matrix: Array, width: int | None = None) -> list[str]:
    columns, weights = packed_rows(matrix, width)
    return [
        c_integers(**{f"{name}_WIDTH": columns.shape[1]}),
        c_table(f"{name}_COLUMNS", columns, "Place"),
        c_table(f"{name}_WEIGHTS", weights),
    ]
