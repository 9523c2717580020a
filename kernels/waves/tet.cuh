// One pass over tets. A derivative is a difference and an elevation, and the lift goes layer by
// layer, so the work for each coefficient does not grow with the order.
//
//   1. Read the arriving waves, and find the jump on each face.
//   2. Take differences of coefficients, which are div v and the reference gradient of p in degree N - 1.
//   3. Lift each face's jump on to the face itself, and then inwards, each layer from the one before.
//   4. For each coefficient: raise the derivatives to degree N, add the four lifts, and finish it.
//   5. Send the new outgoing waves.
//
//   scratch   size                  holds
//   waves     NT                    the arriving waves; then the jumps; then the outgoing waves
//   normals   FACES * NORMAL_SIZE   see affine_map.cuh
//   kept      KEPT_SIZE             see weighted.cuh, whose grid takes the place of the next two
//   slopes    SLOPES * LOWER        div v, dp/dr, dp/ds and dp/dt
//   lifted    FACES * NP            each face's lift, in layers from that face

constexpr int LOWER = N * (N + 1) * (N + 2) / 6;  // coefficients of degree N - 1
constexpr int DIVERGENCE = 0, GRADIENT = 1, SLOPES = 4;
constexpr int VERTICES = 4;  // RAISED has, for each lower coefficient, its neighbour towards each vertex
static_assert(SCRATCH_SIZE == NT + FACES * NORMAL_SIZE + KEPT_SIZE + larger(SLOPES * LOWER + FACES * NP, WEIGHING_SIZE),
              "scratch size");

// One row of a sparse matrix, applied at once to the four slopes or the four faces.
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
  Value sums[FACES];
  sparse_row<WIDTH>(columns, weights, in, in_stride, sums);
  UNROLL for (int face = 0; face < FACES; ++face) out[face * NP] = sums[face];
}

KERNEL(tet, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values waves = scratch, normals = waves + NT, kept = normals + FACES * NORMAL_SIZE;
  const Values slopes = kept + KEPT_SIZE, lifted = slopes + SLOPES * LOWER;
  Cells cells = {THIS_BLOCK};

  find_jumps(cells, waves, normals);
  FOR_TASKS(m, LOWER) {
    const ConstValues base = cells.old + RAISED[VERTICES * m];
    Value divergence = {};
    UNROLL for (int axis = 0; axis < 3; ++axis) {
      const ConstValues next = cells.old + RAISED[VERTICES * m + 1 + axis];
      const Vec change = velocity_of(next, NP) - velocity_of(base, NP);
      divergence += dot(reference_gradient(cells, axis), change);
      slopes[(GRADIENT + axis) * LOWER + m] = next[PRESSURE] - base[PRESSURE];
    }
    slopes[DIVERGENCE * LOWER + m] = divergence;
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
      const int row = LAYER_LIFT_WIDTH * (first + k - TRIANGLE);
      lift_row<LAYER_LIFT_WIDTH>(LAYER_LIFT_COLUMNS + row, LAYER_LIFT_WEIGHTS + row, lifted, NP, lifted + first + k);
      cells.lookahead.advance(1);
    }
    BARRIER();
  });

  FOR_TASKS(i, NP) {
    Value sums[SLOPES];
    sparse_row<ELEVATE_WIDTH>(ELEVATE_COLUMNS + i * ELEVATE_WIDTH, ELEVATE_WEIGHTS + i * ELEVATE_WIDTH, slopes, LOWER,
                              sums);
    Value divergence = sums[DIVERGENCE], gradient[3] = {sums[GRADIENT], sums[GRADIENT + 1], sums[GRADIENT + 2]};
    for_constant<FACES>([&](auto face) {
      add_flux<AT(face)>((lifted + LIFT_PLACES[FACES * i + AT(face)])[0], normals, divergence, gradient);
    });
    take_slopes(cells, kept, i, divergence, to_physical(cells, gradient));
    cells.lookahead.advance(3);
  }
  BARRIER();
  weigh_and_finish(cells, kept, slopes);
  send_waves(cells, waves, normals);
}
