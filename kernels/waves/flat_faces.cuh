// Faces of affine cells. Each has one normal, so the flux works on Bernstein coefficients.
// `waves` holds NT values, face after face.

// Calls body(face, place in `waves`, p, v.n) for every face coefficient.
template <class From, class Body> INLINE void for_face_values(From fields, Values normals, Body body) {
  for_constant<FACES>([&](auto face) {
    typedef FaceInfo<AT(face)> Face;
    const Vec normal = load_vec(normals + NORMAL_SIZE * AT(face) + UNIT_NORMAL);
    FOR_MORE_TASKS(k, Face::SIZE, Face::START) {
      const auto at = fields + FACE_COEFFICIENTS[Face::START + k];
      body(AT(face), Face::START + k, at[PRESSURE], dot(normal, velocity_of(at, NP)));
    }
  });
}

// Leaves the jumps in `waves`, and does not end its last phase.
INLINE void find_jumps(Cells& cells, Values waves, Values normals) {
  find_normals(cells, normals);
  cells.read_arriving(waves);
  BARRIER();
  convert_quads(of_degree(FROM_GAUSS, N), waves);
  for_face_values(cells.old, normals, [&](int face, int k, Value pressure, Value flow) {
    waves[k] = cells.jump(face, waves[k], pressure, flow);
  });
}

// Adds one face's lifted jump to div v and to the reference gradient of p.
template <int FACE> INLINE void add_flux(Value lifted, Values normals, Value& divergence, Value (&gradient)[3]) {
  typedef FaceInfo<FACE> Face;
  divergence -= normals[NORMAL_SIZE * FACE + AREA_OVER_VOLUME] * lifted;
  if constexpr (Face::NORMAL_R != 0) gradient[0] += real(Face::NORMAL_R) * lifted;
  if constexpr (Face::NORMAL_S != 0) gradient[1] += real(Face::NORMAL_S) * lifted;
  if constexpr (Face::NORMAL_T != 0) gradient[2] += real(Face::NORMAL_T) * lifted;
}

INLINE void send_waves(const Cells& cells, Values waves, Values normals) {
  for_face_values(cells.update.result(), normals, [&](int, int k, Value pressure, Value flow) {
    waves[k] = pressure + flow;
  });
  BARRIER();
  convert_quads(of_degree(TO_GAUSS, N), waves);
  cells.write_waves(waves);
}
