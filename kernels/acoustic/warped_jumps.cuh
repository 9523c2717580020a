// The jumps on the faces of a fluid's warped prisms and pyramids.

// A triangle's jump stays in `waves`. A quadrilateral's becomes its share of J div v and J grad p, in `planes`.
INLINE void find_jumps(const Cells& cells, const Common& common, Values planes) {
  const auto on_quad = [&](int face, Values wave, Values at, Vec normal, Value shrink, Value area) {
    const Value found = jump(cells, face, wave[0], at[PRESSURE], shrink * dot(normal, velocity_of(at, QUAD)));
    at[PRESSURE] = -area * found;
    store_vec(at + VELOCITY * QUAD, QUAD, found * normal);
  };
  for_face_values(cells.old, common, planes, on_quad, [&](int face, Values wave, ConstValues at, Vec normal) {
    wave[0] = jump(cells, face, wave[0], at[PRESSURE], dot(normal, velocity_of(at, NP)));
  });
}
