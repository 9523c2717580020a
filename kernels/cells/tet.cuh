// One pass over tets. A derivative is a difference and an elevation, and the lift goes layer by
// layer, so the work for each coefficient does not grow with the order.

constexpr int LOWER = N * (N + 1) * (N + 2) / 6;  // coefficients of degree N - 1
static_assert(SCRATCH_SIZE == NT + 4 * FACES + 4 * LOWER + 4 * NP, "scratch size");

// One row of a sparse matrix, applied to four vectors at once.
template <int WIDTH>
INLINE void sparse_row(const Place* columns, const real* weights, Values in, int stride, Value (&sums)[4]) {
  UNROLL for (int k = 0; k < WIDTH; ++k) {
    const real weight = weights[k];
    const Values column = in + columns[k];
    UNROLL for (int v = 0; v < 4; ++v)
      sums[v] = k ? sums[v] + weight * column[v * stride] : weight * column[v * stride];
  }
}

template <int WIDTH>
INLINE void lift_row(const Place* columns, const real* weights, Values in, int in_stride, Values out) {
  Value sums[4];
  sparse_row<WIDTH>(columns, weights, in, in_stride, sums);
  UNROLL for (int face = 0; face < 4; ++face) out[face * NP] = sums[face];
}

KERNEL(tet, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values waves = scratch, normals = waves + NT, slopes = normals + 4 * FACES, lifted = slopes + 4 * LOWER;
  Cells cells = THIS_BLOCK;

  find_jumps(cells, waves, normals);
  FOR_TASKS(m, LOWER) {
    const ConstValues base = cells.old + RAISED[4 * m];
    Value divergence = {};
    UNROLL for (int axis = 0; axis < 3; ++axis) {
      const ConstValues next = cells.old + RAISED[4 * m + 1 + axis];
      const Vec change = {next[NP] - base[NP], next[2 * NP] - base[2 * NP], next[3 * NP] - base[3 * NP]};
      divergence += dot(load_vec(cells.geometry + 3 * axis), change);
      slopes[(1 + axis) * LOWER + m] = next[0] - base[0];
    }
    slopes[m] = divergence;
  }
  BARRIER();

  FOR_TASKS(k, TRIANGLE) {
    lift_row<FACE_LIFT_WIDTH>(FACE_LIFT_COLUMNS + k * FACE_LIFT_WIDTH, FACE_LIFT_WEIGHTS + k * FACE_LIFT_WIDTH,
                              waves, TRIANGLE, lifted + k);
    cells.lookahead.advance(1);
  }
  BARRIER();
  for_constant<N>([&](auto layer) {
    constexpr int side = N - AT(layer), first = NP - side * (side + 1) * (side + 2) / 6;
    FOR_TASKS(k, side * (side + 1) / 2) {
      const int row = 3 * (first + k - TRIANGLE);
      lift_row<3>(LAYER_LIFT_COLUMNS + row, LAYER_LIFT_WEIGHTS + row, lifted, NP, lifted + first + k);
      cells.lookahead.advance(1);
    }
    BARRIER();
  });

  FOR_TASKS(i, NP) {
    Value sums[4];
    sparse_row<ELEVATE_WIDTH>(ELEVATE_COLUMNS + i * ELEVATE_WIDTH, ELEVATE_WEIGHTS + i * ELEVATE_WIDTH, slopes, LOWER,
                              sums);
    Value divergence = sums[0], gradient[3] = {sums[1], sums[2], sums[3]};
    for_constant<FACES>([&](auto face) {
      add_flux<AT(face)>((lifted + LIFT_PLACES[4 * i + AT(face)])[0], normals, divergence, gradient);
    });
    cells.finish(i, divergence, to_physical(cells, gradient));
    cells.lookahead.advance(3);
  }
  BARRIER();
  send_waves(cells, waves, normals);
}
