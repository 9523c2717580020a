// The map and faces of warped cells. Each is a trilinear cube (a, b, c) with some corners merged.
// All three kernels integrate their derivatives exactly, so the operator is skew and energy cannot grow.

// A monomial of the map is named by its powers of a, b and c, as bits: A + C is the term in a c.
constexpr int A = 1, B = 2, C = 4;
template <class From> INLINE Vec monomial_of(From map, int bits) { return load_vec(map + 3 * (bits - 1)); }

// What `normals` holds for each face. The normal's length is the area element. On a quadrilateral it is linear
// in the face's u and v. A triangle is flat, and holds instead its unit normal, and what a unit jump adds to
// J div v and J grad p.
constexpr int NORMAL_AT_ORIGIN = 0, NORMAL_ALONG_U = 3, NORMAL_ALONG_V = 6, NORMAL_SIZE = 9;
constexpr int UNIT_NORMAL = 0, UNIT_FLUX = 3;

// The start of every warped kernel's scratch.
//   map       MAP_SIZE              the monomials' coefficients
//   normals   FACES * NORMAL_SIZE
//   waves     NT                    the arriving waves; then the triangles' jumps; then the outgoing waves
constexpr int COMMON_SCRATCH = MAP_SIZE + FACES * NORMAL_SIZE + NT;
constexpr int FACE_PLANES = FIELDS * QUAD;  // the fields on one quadrilateral
struct Common {
  Values map, normals = map + MAP_SIZE, waves = normals + FACES * NORMAL_SIZE, rest = waves + NT;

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

// Reads the map, each face's normal and the arriving waves. Left in global
// memory, the map would be hoisted into more registers than a GPU thread has.
INLINE void load_common(Cells& cells, const Common& common) {
  fetch_soon<MAP_SIZE>(cells.geometry);
  fetch_soon<STORED_FIELDS * NP>(cells.old);
  FOR_TASKS(k, MAP_SIZE) common.map[k] = cells.geometry[k];
  FOR_MORE_TASKS(face, FACES, NORMALS_FIRST_TASK) {
    const int axis = FACE_SIDES[face] / 2, own = 1 << axis, first = axis == 0 ? B : A, second = axis == 2 ? B : C;
    const real far = FACE_SIDES[face] % 2, sign = axis == 1 ? 1 - 2 * far : 2 * far - 1;
    const auto term = [&](int bits) {
      return monomial_of(cells.geometry, bits) + far * monomial_of(cells.geometry, bits + own);
    };
    const Vec along_u = term(first), along_v = sign * term(second), twist = term(first + second);
    const Values normals = common.normals_of(face);
    const Vec origin = cross(along_u, along_v);
    if (FACE_IS_QUAD[face]) {
      store_vec(normals + NORMAL_AT_ORIGIN, 1, origin);
      store_vec(normals + NORMAL_ALONG_U, 1, sign * cross(along_u, twist));
      store_vec(normals + NORMAL_ALONG_V, 1, cross(twist, along_v));
    } else {
      const Vec normal = unit(origin);
      store_vec(normals + UNIT_NORMAL, 1, normal);
      normals[UNIT_FLUX] = -dot(origin, normal);
      store_vec(normals + UNIT_FLUX + VELOCITY, 1, origin);
    }
  }
  cells.read_arriving(common.waves);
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

// Calls on_quad(face, place in `waves`, p, v.n, its place in `planes`, normal, the normal's length) at
// Gauss points, and on_triangle(face, place, p, v.n) on coefficients, since a triangle is flat.
template <class From, class OnQuad, class OnTriangle>
INLINE void for_face_values(From fields, const Common& common, Values planes, OnQuad on_quad, OnTriangle on_triangle) {
  for_constant<FACES>([&](auto face) {
    typedef FaceInfo<AT(face)> Face;
    const Values normals = common.normals_of(AT(face));
    if constexpr (Face::IS_QUAD) {
      const Vec origin = load_vec(normals + NORMAL_AT_ORIGIN);
      const Vec along_u = load_vec(normals + NORMAL_ALONG_U), along_v = load_vec(normals + NORMAL_ALONG_V);
      FOR_MORE_TASKS(k, QUAD, Face::START) {
        const Vec normal = origin + QUAD_POINTS[2 * k] * along_u + QUAD_POINTS[2 * k + 1] * along_v;
        const Value square = dot(normal, normal), shrink = inverse_root(square);
        const Values at = planes + FACE_PLANES * Face::QUAD_NUMBER + k;
        on_quad(AT(face), Face::START + k, at[PRESSURE], shrink * dot(normal, velocity_of(at, QUAD)), at, normal,
                square * shrink);
      }
    } else {
      const Vec normal = load_vec(normals + UNIT_NORMAL);
      FOR_MORE_TASKS(k, TRIANGLE, Face::START) {
        const From at = fields + FACE_COEFFICIENTS[Face::START + k];
        on_triangle(AT(face), Face::START + k, at[PRESSURE], dot(normal, velocity_of(at, NP)));
      }
    }
  });
}

// A triangle's jump stays in `waves`. A quadrilateral's becomes its share of J div v and J grad p, in `planes`.
INLINE void find_jumps(const Cells& cells, const Common& common, Values planes) {
  const auto on_quad = [&](int face, int k, Value pressure, Value flow, Values at, Vec normal, Value area) {
    const Value jump = cells.jump(face, common.waves[k], pressure, flow);
    at[PRESSURE] = -area * jump;
    store_vec(at + VELOCITY * QUAD, QUAD, jump * normal);
  };
  for_face_values(cells.old, common, planes, on_quad, [&](int face, int k, Value pressure, Value flow) {
    common.waves[k] = cells.jump(face, common.waves[k], pressure, flow);
  });
}

// Takes div v and grad p as [field][coefficient]. `planes` may be the same scratch.
INLINE void finish_and_send(Cells& cells, const Common& common, Values slopes, Values planes) {
  FOR_TASKS(i, NP) cells.finish(i, slopes[i], velocity_of(slopes + i, NP));
  BARRIER();
  to_face_planes(cells.update.result(), planes);
  BARRIER();
  const auto send = [&](int, int k, Value pressure, Value flow, auto...) { common.waves[k] = pressure + flow; };
  for_face_values(cells.update.result(), common, planes, send, send);
  BARRIER();
  write_rows<NT>(cells.traces_out, common.waves);
}
