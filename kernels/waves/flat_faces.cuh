// Faces of affine cells. Each has one normal, so the flux works on Bernstein coefficients.
// `waves` holds WAVES values, as [face][channel][coefficient].

// Replaces the wave at every face coefficient by body(face, normal, that wave, scalars, flows).
template <class From, class Body> INLINE void for_face_values(From fields, Values normals, Values waves, Body body) {
  for_constant<FACES>([&](auto face) {
    typedef FaceInfo<AT(face)> Face;
    const Vec normal = load_vec(normals + NORMAL_SIZE * AT(face) + UNIT_NORMAL);
    FOR_MORE_TASKS(k, Face::SIZE, Face::START) {
      const auto at = fields + FACE_COEFFICIENTS[Face::START + k];
      const Values own = waves + CHANNELS * Face::START + k;
      const Wave wave = load_wave(own, Face::SIZE);
      store_wave(own, Face::SIZE, body(AT(face), normal, wave, scalars_of(at, NP), flows_of(at, NP, normal)));
    }
  });
}

// Leaves the scalars' jumps in `waves`, and does not end its last phase.
INLINE void find_jumps(Cells& cells, Values waves, Values normals) {
  find_normals(cells, normals);
  cells.read_arriving(waves);
  BARRIER();
  convert_quads(of_degree(FROM_GAUSS, N), waves);
  for_face_values(cells.old, normals, waves, [&](int face, Vec normal, Wave arriving, Wave scalars, Wave flows) {
    return jump(cells, face, normal, arriving, scalars, flows);
  });
}

// Adds one face's lifted jumps to each channel's divergence, and to its gradient in the reference cell.
template <int FACE>
INLINE void add_flux(const Cells& cells, Wave lifted, Values normals, Wave& divergences, Wave (&gradients)[3]) {
  typedef FaceInfo<FACE> Face;
  const Wave of_flows = flow_jump(cells, load_vec(normals + NORMAL_SIZE * FACE + UNIT_NORMAL), lifted);
  FOR_CHANNELS(c) {
    divergences[c] -= normals[NORMAL_SIZE * FACE + AREA_OVER_VOLUME] * of_flows[c];
    if constexpr (Face::NORMAL_R != 0) gradients[0][c] += real(Face::NORMAL_R) * lifted[c];
    if constexpr (Face::NORMAL_S != 0) gradients[1][c] += real(Face::NORMAL_S) * lifted[c];
    if constexpr (Face::NORMAL_T != 0) gradients[2][c] += real(Face::NORMAL_T) * lifted[c];
  }
}

INLINE Slopes slopes_from(const Cells& cells, Wave divergences, const Wave (&gradients)[3]) {
  Slopes slopes;
  FOR_CHANNELS(c) {
    const Value along[3] = {gradients[0][c], gradients[1][c], gradients[2][c]};
    slopes.add(c, divergences[c], to_physical(cells, along));
  }
  return slopes;
}

INLINE void send_waves(const Cells& cells, Values waves, Values normals) {
  for_face_values(cells.update.result(), normals, waves, [&](int face, Vec normal, Wave, Wave scalars, Wave flows) {
    return outgoing(cells, face, normal, scalars, flows);
  });
  BARRIER();
  convert_quads(of_degree(TO_GAUSS, N), waves);
  cells.write_waves(waves);
}
