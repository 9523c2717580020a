// One pass over affine prisms or low-order pyramids, by sparse reference matrices.
//
//   1. Read the arriving waves, and find the jump on each face.
//   2. Take v along grad r, grad s and grad t, so that its divergence is a sum of three reference derivatives.
//   3. For each coefficient: apply its row of the derivatives and of the lifts, and finish it.
//   4. Send the new outgoing waves.
//
//   scratch   size                  holds
//   waves     NT                    the arriving waves; then the jumps; then the outgoing waves
//   normals   FACES * NORMAL_SIZE   see affine_map.cuh
//   kept      KEPT_SIZE             see weighted.cuh, whose grid takes the place of the next
//   fields    NP * FIELDS           p and those components of v, as [coefficient][field]

static_assert(SCRATCH_SIZE == NT + FACES * NORMAL_SIZE + KEPT_SIZE + larger(NP * FIELDS, WEIGHING_SIZE),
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
  const Values waves = scratch, normals = waves + NT, kept = normals + FACES * NORMAL_SIZE, fields = kept + KEPT_SIZE;
  Cells cells = {THIS_BLOCK};

  find_jumps(cells, waves, normals);
  FOR_TASKS(i, NP) {
    const Vec velocity = velocity_of(cells.old + i, NP);
    fields[FIELDS * i + PRESSURE] = cells.old[i];
    UNROLL for (int axis = 0; axis < 3; ++axis)
      fields[FIELDS * i + VELOCITY + axis] = dot(reference_gradient(cells, axis), velocity);
    cells.lookahead.advance(1);
  }
  BARRIER();

  FOR_TASKS(i, NP) {
    Value parts[3] = {}, gradient[3] = {};
    for_constant<3>([&](auto axis) {
      for_row<AT(axis)>(i, [&](real weight, Place column) {
        gradient[AT(axis)] += weight * (fields + column)[PRESSURE];
        parts[AT(axis)] += weight * (fields + column)[VELOCITY + AT(axis)];
      });
    });
    for_constant<FACES>([&](auto face) {
      Value lifted = {};
      for_row<FIRST_LIFT + AT(face)>(i, [&](real weight, Place column) { lifted += weight * (waves + column)[0]; });
      add_flux<AT(face)>(lifted, normals, parts[FaceInfo<AT(face)>::NORMAL_T != 0 ? 2 : 0], gradient);
    });
    if constexpr (AXIS_IS_STRETCHED<2>) {  // a prism, whose last face lies across t
      const Value length = normals[NORMAL_SIZE * (FACES - 1) + AREA_OVER_VOLUME];
      stretch<2>(cells, i, length, reciprocal(length), parts[2], gradient[2]);
    }
    take_slopes(cells, kept, i, parts[0] + parts[1] + parts[2], to_physical(cells, gradient));
    cells.lookahead.advance(STORED_FIELDS - MEDIUM_MEMORY - 1);
  }
  BARRIER();
  weigh_and_finish(cells, kept, fields);
  send_waves(cells, waves, normals);
}
