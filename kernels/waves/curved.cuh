// One pass over curved cells of any shape, on an n x n x n grid of the collapsed cube. Gradients are in strong
// form and divergences in weak form, so the operator is skew whatever the metric, and energy cannot grow.
//
//   1. Read the arriving waves. Find the fields on the faces, and each layer on a plane of the grid.
//   2. Find what each face adds.
//   3. Along c, b and then a, on each line of the grid: add the derivatives and the faces' terms to the residual.
//      The lines along c first finish evaluating the fields.
//   4. Apply the weight-adjusted inverse of the mass matrix: project the residual on the cell's modes, divide by J
//      on the grid, with any weights of the material, and project again. On a hex the first projection does nothing.
//   5. Take the modes to Bernstein coefficients, along c and then layer by layer, and finish them.
//   6. Send the new outgoing waves.
//
//   scratch    size                      holds
//   waves      WAVES                     the arriving waves; then the outgoing ones
//   own        OWN_FACE_SCRATCH          see the physics' curved_faces.cuh
//   lifts      FACES * LIFTS * QUAD      see curved_faces.cuh
//   grid       FIELDS * POINTS           the fields, as [field][c][b][a]; spare in step 4; then the slopes
//   residual   FIELDS * POINTS, or more  the sums over the grid; before and after those, spare for the faces

static_assert(SCRATCH_SIZE == WAVES + OWN_FACE_SCRATCH + FACES * LIFTS * QUAD + FIELDS * POINTS +
                                  larger(FIELDS * POINTS, FACES * FACE_PLANES),
              "scratch size");

// METRIC is the weight times J grad(axis), as [axis][line][point], and MASS_SCALE is what step 4 multiplies by.
static_assert(FACE_MAP_SIZE == FACES * FACE_SIZE && METRIC_SIZE == 9 * POINTS, "geometry");

// Outside a hex, the last axis leaves each of its lines as Legendre modes, which starts step 4.
template <int AXIS>
INLINE void differentiate(Cells& cells, Values grid, Values lifts, Values residual, Stream& next_map) {
  constexpr int stride = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
  const real* derivative = DERIVATIVES + AXIS * QUAD;
  FOR_TASKS(line, QUAD) {
    const int start = line / stride * stride * n + line % stride;
    if constexpr (AXIS == 2) UNROLL for (int field = 0; field < FIELDS; ++field) {
      const Values along = grid + field * POINTS + start;
      if constexpr (SHRINKS_C) sweep<n, n>(TO_HEIGHTS, along, stride, along, stride);
      else sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), along, stride, along, stride);
    }

    // Adds what came before and the faces at both ends. `on_face` gives a face's term.
    const auto accumulate = [&](int field, bool starts, bool ends, Value(&sums)[n], auto on_face) {
      const Values own = residual + field * POINTS + start;
      for_constant<2>([&](auto end) {
        constexpr int side = 2 * AXIS + AT(end), face = SideInfo<side>::FACE;
        if constexpr (face >= 0) {
          const Value term = on_face(face);
          UNROLL for (int i = 0; i < n; ++i) sums[i] += AT_ENDS[side * n + i] * term;
        }
      });
      if (AXIS < 2 || !starts) UNROLL for (int i = 0; i < n; ++i) sums[i] += own[i * stride];
      if (AXIS == 0 && !IS_HEX && ends) sweep<n, n, TO_MODES>(LEGENDRE_ROWS, sums, 1, own, stride);
      else UNROLL for (int i = 0; i < n; ++i) own[i * stride] = sums[i];
    };

    const ConstValues metrics = cells.geometry + METRIC + 3 * n * (AXIS * QUAD + line);
    FOR_CHANNELS(c) {
      const auto lift = [&](int face, int which) { return lifts[(face * LIFTS + which + c) * QUAD + line]; };
      Value along[n], sums[n];
      UNROLL for (int i = 0; i < n; ++i)
        along[i] = dot(load_vec(metrics + 3 * i), vector_of(grid + start + i * stride, POINTS, c));
      sweep_back<n, n>(WEAK_DERIVATIVES + AXIS * QUAD, along, 1, sums, 1);
      accumulate(divergence_place(c), true, true, sums, [&](int face) { return lift(face, FLUX); });

      sweep<n, n>(derivative, grid + scalar_field(c) * POINTS + start, stride, along, 1);
      UNROLL for (int axis = 0; axis < 3; ++axis) {
        UNROLL for (int i = 0; i < n; ++i) sums[i] = along[i] * metrics[3 * i + axis];
        accumulate(gradient_place(c, axis), starts_its_sum(c, axis), ends_its_sum(c, axis), sums,
                   [&](int face) { return lift(face, JUMP) * face_point(cells, face, line)[NORMAL + axis]; });
      }
    }
    cells.lookahead.advance(FIELDS * NP / (3 * QUAD) + 1);
    next_map.advance(MAP_SIZE / (3 * 3 * QUAD));
  }
  BARRIER();
}

// Leaves each plane of the residual as its modes. `spare` is as large.
INLINE void apply_inverse_mass(const Cells& cells, Values residual, Values spare, Stream& next_map) {
  if constexpr (!IS_HEX) {
    FOR_TASKS(plane, FIELDS * n) {
      const Values own = residual + plane * QUAD;
      Value half[QUAD];
      for_lines<QUAD>([&](int k) { half[k] = own[k]; });
      columns_to_modes(half, own);
      next_map.advance(MAP_SIZE / (10 * FIELDS * n));
    }
    BARRIER();
  }
  if constexpr (SHRINKS_C) {
    for_mode_lines<FIELDS>([&](auto level, int start) {
      constexpr int count = n - AT(level);
      Value modes[count];
      sweep<count, n>(shortened<N, AT(level)>(C_MODES), residual + start, QUAD, modes, 1);
      sweep_back<n, count>(shortened<N, AT(level)>(C_MODES), modes, 1, residual + start, QUAD);
    });
    BARRIER();
  }
  FOR_TASK_PAIRS(height, n, field, FIELDS) {
    const Values own = residual + field * POINTS + height * QUAD;
    const ConstValues scales = cells.geometry + MASS_SCALE + height * QUAD;
    const auto scale_row = [&](auto half, int j) {
      Value row[n];
      if constexpr (!IS_HEX) sweep<n, n, FROM_MODES>(LEGENDRE_COLUMNS, half + j * n, 1, row, 1);
      UNROLL for (int i = 0; i < n; ++i) row[i] = scales[j * n + i] * (IS_HEX ? own[j * n + i] : row[i]);
      if constexpr (WEIGHTED_FIELDS > 0)
        UNROLL for (int i = 0; i < n; ++i) row[i] *= weight_at(cells, field, height * QUAD + j * n + i);
      sweep<n, n, TO_MODES>(LEGENDRE_ROWS, row, 1, half + j * n, 1);
    };
    if constexpr (n <= (SHRINKS_B ? 5 : 6)) {
      Value half[QUAD];
      if constexpr (!IS_HEX) modes_to_columns(own, half);
      UNROLL for (int j = 0; j < n; ++j) scale_row(half, j);
      columns_to_modes(half, own);
    } else {  // a plane and its matrices are too large for the registers
      const Values half = spare + field * POINTS + height * QUAD;
      if constexpr (!IS_HEX) modes_to_columns(own, half);
      KEEP_ROLLED for (int j = 0; j < n; ++j) scale_row(half, j);
      columns_to_modes(half, own);
    }
    next_map.advance((MAP_SIZE / 4 + STIFFNESS_SIZE + LIGHTNESS_SIZE) / (FIELDS * n));
  }
  BARRIER();
}

KERNEL(curved, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values lifts = scratch + WAVES + OWN_FACE_SCRATCH;
  const Values grid = lifts + FACES * LIFTS * QUAD, residual = grid + FIELDS * POINTS;
  const Faces faces = {scratch, scratch + WAVES, lifts, residual};
  Cells cells = {THIS_BLOCK};
  Stream next_map(geometry + NEXT_BLOCK * GEOMETRY_SIZE * LANES);  // each step fetches its share

  begin_faces(cells, faces, traces_sent + BLOCK * WAVES * LANES);
  for_layers<FIELDS>([&](auto degree, int layer, int plane) {
    bernstein_to_points<AT(degree), SHRINKS_B != 0>([&](int k) { return cells.old[layer + k]; },
                                                    [&](int point, Value x) { grid[plane + point] = x; });
    next_map.advance(MAP_SIZE / (6 * FIELDS * n));
  });
  BARRIER();
  find_lifts(cells, faces);
  BARRIER();

  for_constant<3>([&](auto turn) { differentiate<2 - AT(turn)>(cells, grid, lifts, residual, next_map); });
  all_sums_to_slopes<POINTS>(residual);
  apply_inverse_mass(cells, residual, grid, next_map);

  mode_lines_to_bernstein<FIELDS>(residual);
  BARRIER();
  for_layers<FIELDS>([&](auto degree, int layer, int plane) {
    modes_to_bernstein<AT(degree)>(residual + plane, grid + layer);
    next_map.advance(MAP_SIZE / (12 * FIELDS * n));
  });
  BARRIER();
  FOR_TASKS(i, NP) cells.finish(i, load_slopes(grid + i, NP));
  BARRIER();

  send_waves(cells, faces, next_map);
}
