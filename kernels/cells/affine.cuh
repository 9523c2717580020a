// One pass over affine hexes, prisms or low-order pyramids: sparse reference derivatives and lifts, row by row.

static_assert(SCRATCH_SIZE == NT + 4 * FACES + 4 * NP, "scratch size");

// Calls body(weight, column) along row i of sparse matrix number MATRIX: d/dr, d/ds, d/dt, then the lifts.
template <int MATRIX, class Body> INLINE void for_row(int i, Body body) {
  const int first = i * ROW_WIDTH + MatrixInfo<MATRIX>::START;
  // A pyramid's longer rows would not fit in a GPU thread's registers.
  UNROLL_BY_7 for (int k = 0; k < MatrixInfo<MATRIX>::WIDTH; ++k) body(ROW_WEIGHTS[first + k], ROW_COLUMNS[first + k]);
}

KERNEL(affine, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values waves = scratch, normals = waves + NT, fields = normals + 4 * FACES;
  Cells cells = THIS_BLOCK;

  // p and the components of v along grad r, grad s and grad t.
  find_jumps(cells, waves, normals);
  FOR_TASKS(i, NP) {
    const Vec velocity = load_vec(cells.old + NP + i, NP);
    fields[4 * i] = cells.old[i];
    UNROLL for (int axis = 0; axis < 3; ++axis)
      fields[4 * i + 1 + axis] = dot(load_vec(cells.geometry + 3 * axis), velocity);
    cells.lookahead.advance(1);
  }
  BARRIER();

  FOR_TASKS(i, NP) {
    Value parts[3] = {}, gradient[3] = {};
    for_constant<3>([&](auto axis) {
      for_row<AT(axis)>(i, [&](real weight, Place column) {
        gradient[AT(axis)] += weight * (fields + column)[0];
        parts[AT(axis)] += weight * (fields + column)[1 + AT(axis)];
      });
    });
    Value divergence = parts[0] + parts[1] + parts[2];
    for_constant<FACES>([&](auto face) {
      Value lifted = {};
      for_row<3 + AT(face)>(i, [&](real weight, Place column) { lifted += weight * (waves + column)[0]; });
      add_flux<AT(face)>(lifted, normals, divergence, gradient);
    });
    cells.finish(i, divergence, to_physical(cells, gradient));
    cells.lookahead.advance(3);
  }
  BARRIER();
  send_waves(cells, waves, normals);
}
