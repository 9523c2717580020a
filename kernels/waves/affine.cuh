// One pass over affine prisms or low-order pyramids, by sparse reference matrices.
//
//   1. Read the arriving waves, and find the jump on each face.
//   2. Take each vector along grad r, grad s and grad t, so its divergence is a sum of three reference derivatives.
//   3. For each coefficient: apply its row of the derivatives and of the lifts, and finish it.
//   4. Send the new outgoing waves.
//
//   scratch   size                  holds
//   waves     WAVES                 the arriving waves; then the jumps; then the outgoing waves
//   normals   FACES * NORMAL_SIZE   see affine_map.cuh
//   kept      KEPT_SIZE             see weighted.cuh, whose grid takes the place of the next
//   parts     NP * PARTS            the scalars and those components of the vectors, as [coefficient][which][channel]

constexpr int SCALARS = 0, COMPONENTS = 1, PARTS = 4 * CHANNELS;
static_assert(SCRATCH_SIZE == WAVES + FACES * NORMAL_SIZE + KEPT_SIZE + larger(NP * PARTS, WEIGHING_SIZE),
              "scratch size");
constexpr int FIRST_LIFT = 3;  // the matrices are d/dr, d/ds, d/dt, and then each face's lift

// Calls body(weight, column) along row i of one of those matrices.
template <int MATRIX, class Body> INLINE void for_row(int i, Body body) {
  const int first = i * ROW_WIDTH + MatrixInfo<MATRIX>::START;
  // A pyramid's longer rows would not fit in a GPU thread's registers.
  UNROLL_BY_7 for (int k = 0; k < MatrixInfo<MATRIX>::WIDTH; ++k) body(ROW_WEIGHTS[first + k], ROW_COLUMNS[first + k]);
}

KERNEL(affine, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values waves = scratch, normals = waves + WAVES, kept = normals + FACES * NORMAL_SIZE, parts = kept + KEPT_SIZE;
  Cells cells = {THIS_BLOCK};

  find_jumps(cells, waves, normals);
  FOR_TASKS(i, NP) {
    Wave flows[3];
    UNROLL for (int axis = 0; axis < 3; ++axis)
      flows[axis] = flows_of(cells.old + i, NP, reference_gradient(cells, axis));
    store_wave(parts + PARTS * i + SCALARS * CHANNELS, 1, scalars_of(cells.old + i, NP));
    UNROLL for (int axis = 0; axis < 3; ++axis)
      store_wave(parts + PARTS * i + (COMPONENTS + axis) * CHANNELS, 1, flows[axis]);
    cells.lookahead.advance(CHANNELS);
  }
  BARRIER();

  FOR_TASKS(i, NP) {
    Wave divergences[3] = {}, gradients[3] = {};
    for_constant<3>([&](auto axis) {
      for_row<AT(axis)>(i, [&](real weight, Place column) {
        FOR_CHANNELS(c) {
          gradients[AT(axis)][c] += weight * (parts + column)[SCALARS * CHANNELS + c];
          divergences[AT(axis)][c] += weight * (parts + column)[(COMPONENTS + AT(axis)) * CHANNELS + c];
        }
      });
    });
    for_constant<FACES>([&](auto face) {
      typedef FaceInfo<AT(face)> Face;
      Wave lifted = {};
      for_row<FIRST_LIFT + AT(face)>(i, [&](real weight, Place column) {
        FOR_CHANNELS(c) lifted[c] += weight * (waves + column)[c * Face::SIZE];
      });
      add_flux<AT(face)>(cells, lifted, normals, divergences[Face::NORMAL_T != 0 ? 2 : 0], gradients);
    });
    FOR_CHANNELS(c) {
      if constexpr (AXIS_IS_STRETCHED<2>) {  // a prism, whose last face lies across t
        const Value length = normals[NORMAL_SIZE * (FACES - 1) + AREA_OVER_VOLUME];
        stretch<2>(cells, c, i, length, reciprocal(length), divergences[2][c], gradients[2][c]);
      }
      divergences[0][c] = divergences[0][c] + divergences[1][c] + divergences[2][c];
    }
    take_slopes(cells, kept, i, slopes_from(cells, divergences[0], gradients));
    cells.lookahead.advance(STORED_FIELDS - MEDIUM_MEMORY - CHANNELS);
  }
  BARRIER();
  weigh_and_finish(cells, kept, parts);
  send_waves(cells, waves, normals);
}
