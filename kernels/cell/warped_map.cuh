// The map of warped cells. Each is a trilinear cube (a, b, c) with some corners merged.

// A monomial of the map is named by its powers of a, b and c, as bits: A + C is the term in a c.
constexpr int A = 1, B = 2, C = 4;
template <class From> INLINE Vec monomial_of(From map, int bits) { return load_vec(map + 3 * (bits - 1)); }

// What `normals` holds for a quadrilateral: its normal, which is linear in the face's u and v, and as long as the area
// element. A triangle is flat, so an equation has that room for what it needs of one normal.
constexpr int NORMAL_AT_ORIGIN = 0, NORMAL_ALONG_U = 3, NORMAL_ALONG_V = 6, NORMAL_SIZE = 9;

// The start of every warped kernel's scratch.
//   map       MAP_SIZE              the monomials' coefficients
//   normals   FACES * NORMAL_SIZE
//   waves     WAVES                 the arriving waves; then the triangles' jumps; then the outgoing waves
constexpr int COMMON_SCRATCH = MAP_SIZE + FACES * NORMAL_SIZE + WAVES;
constexpr int FACE_PLANES = FIELDS * QUAD;  // the fields on one quadrilateral
struct Common {
  Values map, normals = map + MAP_SIZE, waves = normals + FACES * NORMAL_SIZE, rest = waves + WAVES;

  INLINE Vec monomial(int bits) const { return monomial_of(map, bits); }
  INLINE Values normals_of(int face) const { return normals + NORMAL_SIZE * face; }
};

// Along a line of the cube, J grad(coordinate) is a quadratic in that coordinate.
struct Line {
  Vec constant, linear, quadratic;
  INLINE Vec at(real x) const { return constant + x * (linear + x * quadratic); }
};

// u and v are the other two coordinates, in rising order.
template <int AXIS> INLINE Line cube_line(const Common& common, real u, real v) {
  constexpr int own = 1 << AXIS, first = AXIS == 0 ? B : A, second = AXIS == 2 ? B : C;
  const Vec both = common.monomial(first + second), all = common.monomial(A + B + C);
  const Vec u0 = common.monomial(first) + v * both, u1 = common.monomial(own + first) + v * all;
  const Vec v0 = common.monomial(second) + u * both, v1 = common.monomial(own + second) + u * all;
  if constexpr (AXIS == 1) return {cross(v0, u0), cross(v0, u1) + cross(v1, u0), cross(v1, u1)};
  else return {cross(u0, v0), cross(u0, v1) + cross(u1, v0), cross(u1, v1)};
}

constexpr int NORMALS_FIRST_TASK = 24;  // past the threads that the kernels give their first sweeps to

// Reads the map and each face's normal. Left in global memory, the map would be hoisted into more registers than a GPU
// thread has. For a triangle it calls on_triangle(its room in `normals`, its normal).
template <class OnTriangle> INLINE void load_map(const Block& cells, const Common& common, OnTriangle on_triangle) {
  const ConstValues map = cells.geometry + MAP;
  fetch_soon<MAP_SIZE>(map);
  fetch_soon<STORED_FIELDS * NP>(cells.old);
  FOR_TASKS(k, MAP_SIZE) common.map[k] = map[k];
  FOR_MORE_TASKS(face, FACES, NORMALS_FIRST_TASK) {
    const int axis = FACE_SIDES[face] / 2, own = 1 << axis, first = axis == 0 ? B : A, second = axis == 2 ? B : C;
    const real far = FACE_SIDES[face] % 2, sign = axis == 1 ? 1 - 2 * far : 2 * far - 1;
    const auto term = [&](int bits) { return monomial_of(map, bits) + far * monomial_of(map, bits + own); };
    const Vec along_u = term(first), along_v = sign * term(second), twist = term(first + second);
    const Values normals = common.normals_of(face);
    const Vec origin = cross(along_u, along_v);
    if (FACE_IS_QUAD[face]) {
      store_vec(normals + NORMAL_AT_ORIGIN, 1, origin);
      store_vec(normals + NORMAL_ALONG_U, 1, sign * cross(along_u, twist));
      store_vec(normals + NORMAL_ALONG_V, 1, cross(twist, along_v));
    } else {
      on_triangle(normals, origin);
    }
  }
}

// The fields on each quadrilateral, at its Gauss points, as planes[quad][field].
template <class From> INLINE void to_face_planes(From fields, Values planes) {
  FOR_TASK_PAIRS(quad, QUADS, field, FIELDS) {
    const Place* places = FACE_COEFFICIENTS + QUAD_STARTS[quad];
    const auto coefficient = [&](int i, int j) { return (fields + field * NP + places[j * n + i])[0]; };
    const real* matrix = of_degree(TO_GAUSS, N);
    sweep_plane<n, MIRRORED>(matrix, matrix, coefficient, planes + quad * FACE_PLANES + field * QUAD, n);
  }
}
