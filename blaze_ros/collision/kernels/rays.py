"""Which triangles of a mesh a ray from a point crosses, to tell whether the point may be inside."""

from blaze_ros.collision.kernels.distances import CONTENT, SKIP
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats2, Floats3, Ints2
from blaze_ros.kernels.vectors import Vec, add, load, load_row, sub
from blaze_ros.model.arrays import Floats, Ints

NUDGE = (1.2345e-8, 2.7183e-8, 4.6692e-8)  # m by which a ray is moved, so that it meets no edge of a regular mesh


@inlined
def _crossing(triangles: Floats, triangle: int, point: Vec, axis: int, way: int) -> int:
    """1 or −1 by the side from which a ray crosses a triangle, or else 0. It runs a `way`, ±1, on an axis."""
    u = (axis + 1) % 3
    v = (axis + 2) % 3
    a = sub(load_row(triangles, triangle, 0), point)
    b = sub(load_row(triangles, triangle, 1), point)
    c = sub(load_row(triangles, triangle, 2), point)
    of_a = b[u] * c[v] - b[v] * c[u]
    of_b = c[u] * a[v] - c[v] * a[u]
    of_c = a[u] * b[v] - a[v] * b[u]
    side = 1 if min(of_a, of_b, of_c) > 0 else -1 if max(of_a, of_b, of_c) < 0 else 0
    return side if side * way * (of_a * a[axis] + of_b * b[axis] + of_c * c[axis]) > 0 else 0


@inlined
def _meets_box(boxes: Floats, node: int, point: Vec, axis: int, way: int) -> bool:
    offset = sub(load_row(boxes, node, 0), point)
    half = load_row(boxes, node, 1)
    u = (axis + 1) % 3
    v = (axis + 2) % 3
    return bool(abs(offset[u]) <= half[u] and abs(offset[v]) <= half[v] and way * offset[axis] >= -half[axis])


@routine
def _cast(boxes: Floats, links: Ints, triangles: Floats, point: Vec, axis: int, way: int, out: Ints) -> int:
    """How many triangles a ray crosses. `out` (N, 2) takes the first N, with their sides."""
    count = 0
    node = 0
    while node < len(links):
        if not _meets_box(boxes, node, point, axis, way):
            node = links[node, SKIP]
            continue
        side = _crossing(triangles, links[node, CONTENT], point, axis, way) if links[node, SKIP] == node + 1 else 0
        if side and count < len(out):
            out[count, 0] = links[node, CONTENT]
            out[count, 1] = side
        count += abs(side)
        node += 1
    return count


@kernel
def next_surrounded(
    boxes: Floats3, links: Ints2, triangles: Floats3, points: Floats2, first: int, out: Ints2
) -> tuple[int, int]:
    """The index of the next point, from `first` on, whose six rays along ±x, ±y and ±z all cross a mesh.

    Only such a point can be inside the mesh. The index is K if none of the points (K, 3) is left. Also returns how many
    triangles its last ray crosses. `out` (N, 2) receives the first N of them, each with its side, ±1.
    """
    for number in range(first, len(points)):
        point = add(load(points, number), NUDGE)
        for ray in range(6):
            count = _cast(boxes, links, triangles, point, ray // 2, 2 * (ray % 2) - 1, out)
            if not count:
                break
            if ray == 5:
                return number, count
    return len(points), 0
