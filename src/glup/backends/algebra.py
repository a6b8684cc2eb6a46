"""Small systems of equations, for arrays and for a kernel's values alike."""

from typing import Any


def adjugate(aa: Any, ab: Any, ac: Any, bb: Any, bc: Any, cc: Any) -> tuple[list[list[Any]], Any]:
    """Of a symmetric 3×3 matrix, from its upper triangle; and the determinant. Their quotient is the inverse."""
    first = [bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb]
    corner = ab * ac - aa * bc
    rows = [first, [first[1], aa * cc - ac * ac, corner], [first[2], corner, aa * bb - ab * ab]]
    return rows, aa * first[0] + ab * first[1] + ac * first[2]
