"""Shape rules that several operations share."""

from __future__ import annotations

from rmodel.arrays import Shape, shape_text
from rmodel.errors import ShapeError


def split(shape: Shape) -> tuple[int | None, int, int]:
    """The batch size, if any, the rows and the columns."""
    if len(shape) == 2:
        return None, shape[0], shape[1]
    return (shape[0], shape[1], shape[2]) if shape else (None, 1, 1)


def join(batch: int | None, rows: int, columns: int) -> Shape:
    if batch is not None:
        return batch, rows, columns
    return () if rows == columns == 1 else (rows, columns)


def canonical(shape: Shape) -> Shape:
    """The graph's shape for a NumPy shape: a vector is a column and a 1×1 matrix is a scalar."""
    if len(shape) > 3:
        raise ShapeError(f"an array with {len(shape)} axes cannot be used in a model", "Use matrices or a family.")
    sizes = tuple(int(size) for size in shape)
    if any(size < 0 for size in sizes):
        raise ShapeError(f"a size cannot be negative: {shape_text(sizes)}")
    return join(None, sizes[0], 1) if len(sizes) == 1 else join(*split(sizes))


def squeezed(shape: Shape) -> Shape:
    """Without the axes of length 1."""
    return tuple(size for size in shape if size != 1)


def describe(shape: Shape) -> str:
    """The size of one member, for messages."""
    _, rows, columns = split(shape)
    return "scalar" if rows == columns == 1 else f"{rows}×{columns}"


def common_batch(*shapes: Shape) -> int | None:
    sizes = {shape[0] for shape in shapes if len(shape) == 3}
    if len(sizes) > 1:
        raise ShapeError(f"cannot combine families of {min(sizes)} and {max(sizes)} members")
    return sizes.pop() if sizes else None


def same(shape: Shape, *_: object) -> Shape:
    return shape


def broadcast_shape(first: Shape, *others: Shape) -> Shape:
    for other in others:
        if not first:
            first = other
        elif other and other != first:
            (rows, columns), (other_rows, other_columns) = first[-2:], other[-2:]
            if len({1, rows, other_rows}) > 2 or len({1, columns, other_columns}) > 2:
                remedy = "Entry by entry, the sizes must agree, or one side be a scalar, a row or a column that fits."
                if (rows, columns) == (other_columns, other_rows):
                    remedy = "The sizes differ. Is one side transposed?"
                raise ShapeError(f"sizes {describe(first)} and {describe(other)} do not match", remedy)
            first = join(
                common_batch(first, other),
                other_rows if rows == 1 else rows,
                other_columns if columns == 1 else columns,
            )
    return first


def entrywise_shape(a: Shape, b: Shape) -> Shape:
    """The shape of an entrywise operation that a user wrote: a row against a column is refused."""
    shape = broadcast_shape(a, b)
    if a and b and shape[-2:] not in (a[-2:], b[-2:]):
        raise ShapeError(
            f"cannot combine a row and a column ({describe(a)} and {describe(b)}) entry by entry",
            "Transpose one of them.",
        )
    return shape


def reduced(shape: Shape, axis: int | None = None) -> Shape:
    """After reducing all entries (None), each column (0) or each row (1)."""
    batch, rows, columns = split(shape)
    if axis not in (None, 0, 1):
        raise ShapeError(f"a matrix has no axis {axis}", "Axis 0 runs down the columns and axis 1 along the rows.")
    return join(batch, rows if axis == 1 else 1, columns if axis == 0 else 1)


def square(shape: Shape, what: str) -> Shape:
    _, rows, columns = split(shape)
    if rows != columns:
        remedy = "Is a factor or a transpose missing? X'*X and X*X' are square."
        raise ShapeError(f"{what} needs a square matrix, not {describe(shape)}", remedy)
    return shape
