// The map and faces of warped cells. Each is a trilinear cube (a, b, c) with some corners merged.
// All three kernels integrate their derivatives exactly, so the operator is skew and energy cannot grow.

// The start of every warped kernel's scratch.
constexpr int COMMON_SCRATCH = MAP_SIZE + 9 * FACES + NT;
struct Common {
  Values map, normals = map + MAP_SIZE, waves = normals + 9 * FACES, rest = waves + NT;

  // The map's coefficient of the monomial whose bits are its powers of a, b and c.
  INLINE Vec monomial(int bits) const { return load_vec(map + 3 * (bits - 1)); }
};

// Along a line of the cube, J grad(coordinate) is a quadratic in that coordinate.
struct Line {
  Vec constant, linear, quadratic;
  INLINE Vec at(real x) const { return constant + x * (linear + x * quadratic); }
};

// u and v are the other two coordinates, in rising order.
template <int AXIS> INLINE Line cube_line(const Common& common, real u, real v) {
  constexpr int own = 1 << AXIS, first = AXIS == 0 ? 2 : 1, second = AXIS == 2 ? 2 : 4;
  const Vec both = common.monomial(first + second), all = common.monomial(7);
  const Vec u0 = common.monomial(first) + v * both, u1 = common.monomial(own + first) + v * all;
  const Vec v0 = common.monomial(second) + u * both, v1 = common.monomial(own + second) + u * all;
  if constexpr (AXIS == 1) return {cross(v0, u0), cross(v0, u1) + cross(v1, u0), cross(v1, u1)};
  else return {cross(u0, v0), cross(u0, v1) + cross(u1, v0), cross(u1, v1)};
}

// Reads the map, each face's normal (which is linear in u and v) and the arriving waves. Left in global
// memory, the map would be hoisted into more registers than a GPU thread has.
INLINE void load_common(Cells& cells, const Common& common) {
  FOR_TASKS(k, MAP_SIZE) common.map[k] = cells.geometry[k];
  FOR_TASKS(face, FACES) {
    const int axis = FACE_SIDES[face] / 2, own = 1 << axis, first = axis == 0 ? 2 : 1, second = axis == 2 ? 2 : 4;
    const real far = FACE_SIDES[face] % 2, sign = axis == 1 ? 1 - 2 * far : 2 * far - 1;
    const auto term = [&](int bits) {
      return load_vec(cells.geometry + 3 * (bits - 1)) + far * load_vec(cells.geometry + 3 * (bits + own - 1));
    };
    const Vec along_u = term(first), along_v = sign * term(second), twist = term(first + second);
    const Values normals = common.normals + 9 * face;
    const Vec origin = cross(along_u, along_v);
    store_vec(normals, 1, origin);
    if (FACE_IS_QUAD[face]) {
      store_vec(normals + 3, 1, sign * cross(along_u, twist));
      store_vec(normals + 6, 1, cross(twist, along_v));
    } else {  // what a unit jump adds to J div v and J grad p
      normals[3] = -dot(origin, unit(origin));
      store_vec(normals + 4, 1, origin);
    }
  }
  for_constant<FACES>([&](auto face) { cells.read_arriving<AT(face)>(common.waves + FaceInfo<AT(face)>::START); });
}

// The four fields on each quadrilateral, at its Gauss points, as planes[quad][field].
template <class From> INLINE void to_face_planes(From fields, Values planes) {
  FOR_TASK_PAIRS(quad, QUADS, field, 4) {
    const Place* places = FACE_COEFFICIENTS + QUAD_STARTS[quad];
    const auto coefficient = [&](int i, int j) { return (fields + field * NP + places[j * n + i])[0]; };
    const real* matrix = of_degree(TO_GAUSS, N);
    sweep_plane<n, MIRRORED>(matrix, matrix, coefficient, planes + (4 * quad + field) * QUAD, n);
  }
}

// Calls on_quad(face, place in `waves`, p, v.n, its place in `planes`, normal, the normal's length) at
// Gauss points, and on_triangle(face, place, p, v.n) on coefficients, since a triangle is flat.
template <class From, class OnQuad, class OnTriangle>
INLINE void for_face_values(From fields, const Common& common, Values planes, OnQuad on_quad, OnTriangle on_triangle) {
  for_constant<FACES>([&](auto face) {
    typedef FaceInfo<AT(face)> Face;
    const Values normals = common.normals + 9 * AT(face);
    const Vec origin = load_vec(normals);
    if constexpr (Face::IS_QUAD) {
      const Vec along_u = load_vec(normals + 3), along_v = load_vec(normals + 6);
      FOR_MORE_TASKS(k, QUAD, Face::START) {
        const Vec normal = origin + QUAD_POINTS[2 * k] * along_u + QUAD_POINTS[2 * k + 1] * along_v;
        const Value square = dot(normal, normal), shrink = inverse_root(square);
        const Values at = planes + 4 * QUAD * Face::QUAD_NUMBER + k;
        on_quad(AT(face), Face::START + k, at[0], shrink * dot(normal, load_vec(at + QUAD, QUAD)), at, normal,
                square * shrink);
      }
    } else {
      const Vec normal = unit(origin);
      FOR_MORE_TASKS(k, TRIANGLE, Face::START) {
        const From at = fields + FACE_COEFFICIENTS[Face::START + k];
        on_triangle(AT(face), Face::START + k, at[0], dot(normal, load_vec(at + NP, NP)));
      }
    }
  });
}

// A triangle's jump stays in `waves`. A quadrilateral's becomes its share of J div v and J grad p, in `planes`.
INLINE void find_jumps(const Cells& cells, const Common& common, Values planes) {
  const auto on_quad = [&](int face, int k, Value pressure, Value flow, Values at, Vec normal, Value area) {
    const Value jump = cells.jump(face, common.waves[k], pressure, flow);
    at[0] = -area * jump;
    store_vec(at + QUAD, QUAD, jump * normal);
  };
  for_face_values(cells.old, common, planes, on_quad, [&](int face, int k, Value pressure, Value flow) {
    common.waves[k] = cells.jump(face, common.waves[k], pressure, flow);
  });
}

// Takes div v and grad p as [field][coefficient]. `planes` may be the same scratch.
INLINE void finish_and_send(Cells& cells, const Common& common, Values slopes, Values planes) {
  FOR_TASKS(i, NP) cells.finish(i, slopes[i], load_vec(slopes + NP + i, NP));
  BARRIER();
  to_face_planes(cells.update.result(), planes);
  BARRIER();
  const auto send = [&](int, int k, Value pressure, Value flow, auto...) { common.waves[k] = pressure + flow; };
  for_face_values(cells.update.result(), common, planes, send, send);
  BARRIER();
  write_rows<NT>(cells.traces_out, common.waves);
}
