// The faces of warped cells. All three kernels integrate their derivatives exactly, so the operator is skew and energy
// cannot grow.

// What `normals` holds for a triangle: its unit normal, and what a fluid's unit jump adds to J div v and J grad p.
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

// Calls on_quad(face, its wave, its fields in `planes`, normal, 1 / the normal's length, that length) at Gauss points,
// and on_triangle(face, its wave, its fields, unit normal) on coefficients, since a triangle is flat.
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
        on_quad(AT(face), common.waves + CHANNELS * Face::START + k, at, normal, shrink, square * shrink);
      }
    } else {
      const Vec normal = load_vec(normals + UNIT_NORMAL);
      FOR_MORE_TASKS(k, TRIANGLE, Face::START) {
        const From at = fields + FACE_COEFFICIENTS[Face::START + k];
        on_triangle(AT(face), common.waves + CHANNELS * Face::START + k, at, normal);
      }
    }
  });
}

// Takes the slopes as [field][coefficient]. `planes` may be the same scratch.
INLINE void finish_and_send(Cells& cells, const Common& common, Values slopes, Values planes) {
  FOR_TASKS(i, NP) cells.finish(i, load_slopes(slopes + i, NP));
  BARRIER();
  to_face_planes(cells.update.result(), planes);
  BARRIER();
  const auto on_quad = [&](int face, Values wave, Values at, Vec normal, Value shrink, Value) {
    const Wave flows = shrink * flows_of(at, QUAD, normal);
    store_wave(wave, QUAD, outgoing(cells, face, shrink * normal, scalars_of(at, QUAD), flows));
  };
  for_face_values(cells.update.result(), common, planes, on_quad, [&](int face, Values wave, Values at, Vec normal) {
    store_wave(wave, TRIANGLE, outgoing(cells, face, normal, scalars_of(at, NP), flows_of(at, NP, normal)));
  });
  BARRIER();
  cells.write_waves(common.waves);
}
