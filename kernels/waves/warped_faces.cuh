// The faces of warped cells. All three kernels integrate their derivatives exactly, so the operator is skew and energy
// cannot grow.

// What `normals` holds for a triangle: its unit normal, and what a unit jump adds to J div v and J grad p.
constexpr int UNIT_NORMAL = 0, UNIT_FLUX = 3;

// Reads the map, each face's normal and the arriving waves.
INLINE void load_common(Cells& cells, const Common& common) {
  load_map(cells, common, [](Values own, Vec outward) {
    const Vec normal = unit(outward);
    store_vec(own + UNIT_NORMAL, 1, normal);
    own[UNIT_FLUX + PRESSURE] = -dot(outward, normal);
    store_vec(own + UNIT_FLUX + VELOCITY, 1, outward);
  });
  cells.read_arriving(common.waves);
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
  cells.write_waves(common.waves);
}
