// The map of affine cells, which is grad r, grad s and grad t, and the normals that follow from it.

// What `normals` holds for each face: the unit normal, and the face's area over the cell's volume, in the
// reference cell's terms.
constexpr int UNIT_NORMAL = 0, AREA_OVER_VOLUME = 3, NORMAL_SIZE = 4;

INLINE Vec reference_gradient(const Block& cells, int axis) { return load_vec(cells.geometry + MAP + 3 * axis); }

// From components along grad r, grad s and grad t.
template <class Component> INLINE Vec to_physical(const Block& cells, const Component* along) {
  return along[0] * reference_gradient(cells, 0) + along[1] * reference_gradient(cells, 1) +
         along[2] * reference_gradient(cells, 2);
}

INLINE void find_normals(const Block& cells, Values normals) {
  FOR_TASKS(face, FACES) {
    const Vec outward = to_physical(cells, NORMALS + 3 * face);
    const Value square = dot(outward, outward), shrink = inverse_root(square);
    store_vec(normals + NORMAL_SIZE * face + UNIT_NORMAL, 1, shrink * outward);
    normals[NORMAL_SIZE * face + AREA_OVER_VOLUME] = square * shrink;
  }
}

// Quadrilaterals travel as values at Gauss points, since the other side may be warped.
INLINE void convert_quads(const real* matrix, Values waves) {
  if constexpr (QUADS > 0) {
    FOR_TASK_PAIRS(quad, QUADS, j, TRACE_WIDTH * n) {
      const Values line = waves + TRACE_WIDTH * QUAD_STARTS[quad] + j * n;
      sweep<n, n, MIRRORED>(matrix, line, 1, line, 1);
    }
    BARRIER();
    FOR_TASK_PAIRS(piece, TRACE_WIDTH * QUADS, i, n) {
      const Values line = waves + TRACE_WIDTH * QUAD_STARTS[piece / TRACE_WIDTH] + piece % TRACE_WIDTH * QUAD + i;
      sweep<n, n, MIRRORED>(matrix, line, n, line, n);
    }
    BARRIER();
  }
}
