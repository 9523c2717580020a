// One pass over curved cells of any shape, on an n x n x n grid of the collapsed cube. grad p is in strong form
// and div v in weak form, so the operator is skew whatever the metric, and energy cannot grow.
//
//   1. Read the arriving waves. Evaluate the fields on the faces, and each Bernstein layer on a plane of the grid.
//   2. Finish the grid along c. Find what each face adds, which on triangles takes two phases.
//   3. Along each axis in turn, on each line of the grid: add the derivatives and the faces' terms to the residual.
//   4. Apply the weight-adjusted inverse of the mass matrix: project the residual on the cell's modes, divide by J
//      on the grid, and project again. On a hex the first projection would change nothing.
//   5. Take the modes to Bernstein coefficients, along c and then layer by layer, and finish them.
//   6. Send the new outgoing waves.
//
//   scratch    size                      holds
//   waves      NT                        the arriving waves; then the outgoing ones
//   projected  2 * FACES * TRIANGLE      each triangle's p and flow
//   lifts      FACES * LIFTS * QUAD      see curved_faces.cuh
//   grid       FIELDS * POINTS           the fields, as [field][c][b][a]; from step 5, div v and grad p
//   residual   FIELDS * POINTS, or more  their sums over the grid; before and after that, the fields on the faces

constexpr int POINTS = n * QUAD;
static_assert(SCRATCH_SIZE == NT + FACES * (2 * TRIANGLE + LIFTS * QUAD) + FIELDS * POINTS +
                                  larger(FIELDS * POINTS, FACES * FACE_PLANES),
              "scratch size");

// A cell's map is its faces; then weight times J grad(axis), as [axis][line][point]; then what step 4 multiplies by.
constexpr int METRIC = FACES * FACE_SIZE, MASS_SCALE = METRIC + 9 * POINTS;
static_assert(MAP_SIZE == MASS_SCALE + POINTS, "map size");

// Where the Bernstein layer of degree M starts, in a cell with an apex.
template <int M>
constexpr int LAYER = NP - (SHRINKS_B ? (M + 1) * (M + 2) * (M + 3) / 6 : (M + 1) * (M + 2) * (2 * M + 3) / 6);

// Calls body(degree, its start among the coefficients, its plane's start in the grid) for each layer of each field.
template <class Body> INLINE void for_layers(Body body) {
  if constexpr (SHRINKS_C) {
    for_constant<n>([&](auto degree) {
      FOR_MORE_TASKS(field, FIELDS, FIELDS * AT(degree))
        body(degree, field * NP + LAYER<AT(degree)>, field * POINTS + (N - AT(degree)) * QUAD);
    });
  } else {
    FOR_TASKS(plane, FIELDS * n) body(Constant<N>{}, plane * MODES, plane * QUAD);
  }
}

// Calls body(level, the line's start in the grid) for the line along c of each mode of each field.
template <class Body> INLINE void for_mode_lines(Body body) {
  if constexpr (SHRINKS_C) {
    for_constant<n>([&](auto level) {
      constexpr int first = modes_below(AT(level)), count = modes_below(AT(level) + 1) - first;
      FOR_MORE_TASKS(mode, count, first)
        UNROLL for (int field = 0; field < FIELDS; ++field) body(level, field * POINTS + first + mode);
    });
  } else {
    FOR_TASKS(mode, MODES) UNROLL for (int field = 0; field < FIELDS; ++field) body(Constant<0>{}, field * POINTS + mode);
  }
}

// Adds the face at one end of a line, if that side of the cube has not collapsed.
template <int SIDE>
INLINE void lift_end(const Cells& cells, Values lifts, int line, Value (&divergence)[n], Vec (&gradient)[n]) {
  constexpr int face = SideInfo<SIDE>::FACE;
  if constexpr (face >= 0) {
    const Value flux = lifts[(face * LIFTS + FLUX) * QUAD + line];
    const Vec push = lifts[(face * LIFTS + JUMP) * QUAD + line] * load_vec(face_point(cells, face, line) + NORMAL);
    UNROLL for (int i = 0; i < n; ++i) {
      divergence[i] += AT_ENDS[SIDE * n + i] * flux;
      gradient[i] = gradient[i] + AT_ENDS[SIDE * n + i] * push;
    }
  }
}

template <int AXIS> INLINE void differentiate(Cells& cells, Values grid, Values lifts, Values residual) {
  constexpr int stride = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
  const real* derivative = DERIVATIVES + AXIS * QUAD;
  FOR_TASKS(line, QUAD) {
    const int start = line / stride * stride * n + line % stride;
    const ConstValues metrics = cells.geometry + METRIC + 3 * n * (AXIS * QUAD + line);
    Value slope[n], against[n], divergence[n];
    Vec gradient[n];
    sweep<n, n>(derivative, grid + start, stride, slope, 1);
    UNROLL for (int i = 0; i < n; ++i) {
      const Vec metric = load_vec(metrics + 3 * i);
      against[i] = -dot(metric, velocity_of(grid + start + i * stride, POINTS));
      gradient[i] = slope[i] * metric;
      if constexpr (AXIS > 0) gradient[i] = gradient[i] + velocity_of(residual + start + i * stride, POINTS);
    }
    sweep_back<n, n>(derivative, against, 1, divergence, 1);
    lift_end<2 * AXIS>(cells, lifts, line, divergence, gradient);
    lift_end<2 * AXIS + 1>(cells, lifts, line, divergence, gradient);
    UNROLL for (int i = 0; i < n; ++i) {
      const Values point = residual + start + i * stride;
      point[PRESSURE] = AXIS ? point[PRESSURE] + divergence[i] : divergence[i];
      store_vec(point + VELOCITY * POINTS, POINTS, gradient[i]);
    }
    cells.lookahead.advance(FIELDS * NP / (3 * QUAD) + 1);
  }
  BARRIER();
}

// Leaves each plane of the residual as its modes.
INLINE void apply_inverse_mass(const Cells& cells, Values residual) {
  constexpr bool is_hex = !SHRINKS_B && !SHRINKS_C;
  if constexpr (!is_hex) {
    FOR_TASKS(plane, FIELDS * n) {
      const Values own = residual + plane * QUAD;
      Value half[QUAD];
      rows_to_legendre(LEGENDRE_ROWS, [&](int point) { return own[point]; }, half);
      columns_to_modes(half, own);
    }
    BARRIER();
  }
  if constexpr (SHRINKS_C) {
    for_mode_lines([&](auto level, int start) {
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
    Value half[QUAD];
    if constexpr (!is_hex) modes_to_columns(own, half);
    for_lines<n>([&](int j) {
      Value row[n];
      if constexpr (!is_hex) sweep<n, n, FROM_MODES>(LEGENDRE_COLUMNS, half + j * n, 1, row, 1);
      UNROLL for (int i = 0; i < n; ++i) row[i] = scales[j * n + i] * (is_hex ? own[j * n + i] : row[i]);
      sweep<n, n, TO_MODES>(LEGENDRE_ROWS, row, 1, half + j * n, 1);
    });
    columns_to_modes(half, own);
  }
  BARRIER();
}

KERNEL(curved, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values waves = scratch, projected = waves + NT, lifts = projected + 2 * FACES * TRIANGLE;
  const Values grid = lifts + FACES * LIFTS * QUAD, residual = grid + FIELDS * POINTS, face_planes = residual;
  Cells cells = THIS_BLOCK;

  for_constant<FACES>([&](auto face) { cells.read_arriving<AT(face)>(waves + FaceInfo<AT(face)>::START); });
  to_face_planes(cells.old, face_planes);
  for_layers([&](auto degree, int layer, int plane) {
    bernstein_to_points<AT(degree), SHRINKS_B != 0>([&](int k) { return cells.old[layer + k]; },
                                                    [&](int point, Value x) { grid[plane + point] = x; });
  });
  BARRIER();
  start_lifts(cells, face_planes, waves, projected, lifts);
  BARRIER();
  finish_lifts(cells, waves, projected, lifts);
  FOR_MORE_TASKS(line, QUAD, FACES * LIFTS) UNROLL for (int field = 0; field < FIELDS; ++field) {
    const Values along_c = grid + field * POINTS + line;
    if constexpr (SHRINKS_C) sweep<n, n>(TO_HEIGHTS, along_c, QUAD, along_c, QUAD);
    else sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), along_c, QUAD, along_c, QUAD);
  }
  BARRIER();

  for_constant<3>([&](auto axis) { differentiate<AT(axis)>(cells, grid, lifts, residual); });
  apply_inverse_mass(cells, residual);

  for_mode_lines([&](auto level, int start) {
    sweep<n - AT(level), n>(shortened<N, AT(level)>(C_TO_BERNSTEIN), residual + start, QUAD, residual + start, QUAD);
  });
  BARRIER();
  for_layers([&](auto degree, int layer, int plane) { modes_to_bernstein<AT(degree)>(residual + plane, grid + layer); });
  BARRIER();
  FOR_TASKS(i, NP) cells.finish(i, grid[i], velocity_of(grid + i, NP));
  BARRIER();

  to_face_planes(cells.update.result(), face_planes);
  BARRIER();
  find_waves(cells, face_planes, waves);
  BARRIER();
  write_rows<NT>(cells.traces_out, waves);
}
