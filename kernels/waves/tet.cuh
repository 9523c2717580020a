// One pass over tets. A derivative is a difference and an elevation, and the lift goes layer by
// layer, so the work for each coefficient does not grow with the order.
//
//   1. Read the arriving waves, and find the jump on each face.
//   2. Take differences of coefficients, which are the divergences and the reference gradients in degree N - 1.
//   3. Lift each face's jumps on to the face itself, and then inwards, each layer from the one before.
//   4. For each coefficient: raise the derivatives to degree N, add the four lifts, and finish it.
//   5. Send the new outgoing waves.
//
//   scratch   size                  holds
//   waves     WAVES                 the arriving waves; then the jumps; then the outgoing waves
//   normals   FACES * NORMAL_SIZE   see affine_map.cuh
//   kept      KEPT_SIZE             see weighted.cuh, whose grid takes the place of the next two
//   slopes    ROWS_AT_ONCE * LOWER  the divergences, and the derivatives along r, s and t, as [which][channel]
//   lifted    ROWS_AT_ONCE * NP     each face's lifts, in layers from that face, as [face][channel]

constexpr int LOWER = N * (N + 1) * (N + 2) / 6;  // coefficients of degree N - 1
constexpr int DIVERGENCE = 0, GRADIENT = 1;
constexpr int ROWS_AT_ONCE = 4 * CHANNELS;  // there are as many derivatives as faces
constexpr int VERTICES = 4;                 // RAISED has, for each lower coefficient, its neighbour towards each vertex
constexpr int LAST_PARTS_SIZE = larger(ROWS_AT_ONCE * (LOWER + NP), WEIGHING_SIZE);
static_assert(SCRATCH_SIZE == WAVES + FACES * NORMAL_SIZE + KEPT_SIZE + LAST_PARTS_SIZE, "scratch size");

// One row of a sparse matrix, applied at once to all the derivatives or all the faces.
template <int WIDTH>
INLINE void sparse_row(const Place* columns, const real* weights, Values in, int stride, Wave (&sums)[4]) {
  UNROLL for (int k = 0; k < WIDTH; ++k) {
    const real weight = weights[k];
    const Values column = in + columns[k];
    UNROLL for (int v = 0; v < 4; ++v) FOR_CHANNELS(c) {
      const Value term = weight * column[(v * CHANNELS + c) * stride];
      sums[v][c] = k ? sums[v][c] + term : term;
    }
  }
}

template <int WIDTH>
INLINE void lift_row(const Place* columns, const real* weights, Values in, int in_stride, Values out) {
  Wave sums[FACES];
  sparse_row<WIDTH>(columns, weights, in, in_stride, sums);
  UNROLL for (int face = 0; face < FACES; ++face) store_wave(out + face * CHANNELS * NP, NP, sums[face]);
}

INLINE void take_differences(const Cells& cells, Values slopes) {
  FOR_TASKS(m, LOWER) {
    const ConstValues base = cells.old + RAISED[VERTICES * m];
    Wave divergences = {};
    UNROLL for (int axis = 0; axis < 3; ++axis) {
      const ConstValues next = cells.old + RAISED[VERTICES * m + 1 + axis];
      Value changes[FIELDS];
      UNROLL for (int field = 0; field < FIELDS; ++field) changes[field] = next[field * NP] - base[field * NP];
      FOR_CHANNELS(c) divergences[c] += dot(reference_gradient(cells, axis), vector_of(changes, 1, c));
      store_wave(slopes + (GRADIENT + axis) * CHANNELS * LOWER + m, LOWER, scalars_of(changes, 1));
    }
    store_wave(slopes + DIVERGENCE * CHANNELS * LOWER + m, LOWER, divergences);
  }
}

KERNEL(tet, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values waves = scratch, normals = waves + WAVES, kept = normals + FACES * NORMAL_SIZE;
  const Values slopes = kept + KEPT_SIZE, lifted = slopes + ROWS_AT_ONCE * LOWER;
  Cells cells = {THIS_BLOCK};

  find_jumps(cells, waves, normals);
  take_differences(cells, slopes);
  BARRIER();

  FOR_TASKS(k, TRIANGLE) {
    lift_row<FACE_LIFT_WIDTH>(FACE_LIFT_COLUMNS + k * FACE_LIFT_WIDTH, FACE_LIFT_WEIGHTS + k * FACE_LIFT_WIDTH,
                              waves, TRIANGLE, lifted + k);
    cells.lookahead.advance(CHANNELS);
  }
  BARRIER();
  for_constant<N>([&](auto layer) {
    constexpr int side = N - AT(layer), first = NP - side * (side + 1) * (side + 2) / 6;
    FOR_TASKS(k, side * (side + 1) / 2) {
      const int row = LAYER_LIFT_WIDTH * (first + k - TRIANGLE);
      lift_row<LAYER_LIFT_WIDTH>(LAYER_LIFT_COLUMNS + row, LAYER_LIFT_WEIGHTS + row, lifted, NP, lifted + first + k);
      cells.lookahead.advance(CHANNELS);
    }
    BARRIER();
  });

  FOR_TASKS(i, NP) {
    Wave sums[4];
    sparse_row<ELEVATE_WIDTH>(ELEVATE_COLUMNS + i * ELEVATE_WIDTH, ELEVATE_WEIGHTS + i * ELEVATE_WIDTH, slopes, LOWER,
                              sums);
    Wave divergences = sums[DIVERGENCE], gradients[3] = {sums[GRADIENT], sums[GRADIENT + 1], sums[GRADIENT + 2]};
    for_constant<FACES>([&](auto face) {
      const Wave lift = load_wave(lifted + LIFT_PLACES[FACES * i + AT(face)], NP);
      add_flux<AT(face)>(cells, lift, normals, divergences, gradients);
    });
    take_slopes(cells, kept, i, slopes_from(cells, divergences, gradients));
    cells.lookahead.advance(FIELDS - CHANNELS);
  }
  BARRIER();
  weigh_and_finish(cells, kept, slopes);
  send_waves(cells, waves, normals);
}
