"""Symmetric matrices of balls. Each stands for one true matrix, which is symmetric."""

from collections.abc import Sequence

from flint import arb, arb_mat

from hpsinc.referee.system import InconclusiveError


def diagonal(entries: Sequence[arb | int]) -> arb_mat:
    matrix = arb_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def norm(matrix: arb_mat) -> arb:
    """An upper bound on the Frobenius norm, and so on the spectral one."""
    return (matrix * matrix.transpose()).trace().abs_upper().sqrt().upper()


def widened(matrix: arb_mat, error: arb) -> arb_mat:
    """With room for any matrix that differs from it by at most `error` in norm."""
    rows, columns = matrix.nrows(), matrix.ncols()
    return matrix + arb_mat(rows, columns, [arb(0, error.abs_upper())] * (rows * columns))


def inverse(matrix: arb_mat) -> arb_mat:
    try:
        return matrix.inv()
    except ZeroDivisionError:
        raise InconclusiveError("a matrix cannot be told from a singular one") from None


def negative_count(matrix: arb_mat, without: Sequence[int] = ()) -> int:
    """The number of negative eigenvalues, without some rows and columns. None is zero.

    By Sylvester's law of inertia it is the number of negative pivots in a symmetric elimination.
    """
    rows, count = matrix.tolist(), 0
    left = [i for i in range(len(rows)) if i not in without]
    while left:
        k = max(left, key=lambda i: rows[i][i].abs_lower())
        left.remove(k)
        if not (rows[k][k] > 0 or rows[k][k] < 0):
            raise InconclusiveError("the sign of a pivot is undecided")
        count += rows[k][k] < 0
        for i in left:
            factor = rows[i][k] / rows[k][k]
            for j in left:
                rows[i][j] -= factor * rows[k][j]
    return count


def is_positive(matrix: arb_mat) -> bool:
    """Whether it is proved to be positive definite."""
    try:
        return negative_count(matrix) == 0
    except InconclusiveError:
        return False


def rounded(matrix: arb_mat, up: bool) -> arb_mat:
    """An exact symmetric matrix above the true one, or below it, as a quadratic form.

    Each diagonal entry moves by the sum of its row's radii. The difference from the true matrix is
    then diagonally dominant, and so semidefinite.
    """
    balls = (matrix + matrix.transpose()) / 2
    exact = balls.mid()
    for i, row in enumerate(balls.tolist()):
        if not all(entry.is_finite() for entry in row):
            raise InconclusiveError("a stiffness is not finite")
        slack = sum(entry.rad() for entry in row)
        exact[i, i] = (exact[i, i] + slack).upper() if up else (exact[i, i] - slack).lower()
    return exact
