// How an affine cell ends its pass, where its material varies. Its slopes are kept until all are known. Then they are
// taken to the points of the collapsed cube, multiplied by their weights there, and projected back.
//
//   scratch   size            holds
//   kept      KEPT_SIZE       the slopes, as [field][coefficient]
//   grid      WEIGHING_SIZE   those that have weights, as [field][c][b][a]; a hex needs none

constexpr int KEPT_SIZE = FIELDS * NP, WEIGHING_SIZE = IS_HEX ? 0 : WEIGHTED_FIELDS * POINTS;

INLINE void take_slopes(Cells& cells, Values kept, int i, Slopes slopes) {
  UNROLL for (int field = 0; field < FIELDS; ++field) kept[field * NP + i] = slopes.of[field];
  cells.own_geometry.advance(GEOMETRY_SIZE / NP + 1);
}

// From planes that are at their points, to those points' weighted values, on each line along c. Where the layers do not
// shrink, it goes back to coefficients along c at once.
INLINE void weigh_lines(Cells& cells, Values grid) {
  FOR_TASKS(line, QUAD)
    UNROLL for (int field = 0; field < WEIGHTED_FIELDS; ++field) {
      const Values own = grid + field * POINTS + line;
      Value values[n];
      if constexpr (SHRINKS_C) sweep<n, n>(TO_HEIGHTS, own, QUAD, values, 1);
      else sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), own, QUAD, values, 1);
      UNROLL for (int k = 0; k < n; ++k) {
        values[k] *= weight_at(cells, field, k * QUAD + line);
        if constexpr (!IS_HEX) values[k] *= POINT_WEIGHTS[k * QUAD + line];
      }
      if constexpr (SHRINKS_C) UNROLL for (int k = 0; k < n; ++k) own[k * QUAD] = values[k];
      else sweep<n, n, MIRRORED>(of_degree(FROM_GAUSS, N), values, 1, own, QUAD);
    }
  BARRIER();
}

INLINE void weigh_hex(Cells& cells, Values kept) {
  const auto sweep_planes = [&](const real* matrix) {
    FOR_TASKS(plane, WEIGHTED_FIELDS * n) sweep_square<n, MIRRORED>(matrix, kept + plane * QUAD, kept + plane * QUAD);
    BARRIER();
  };
  sweep_planes(of_degree(TO_GAUSS, N));
  weigh_lines(cells, kept);
  sweep_planes(of_degree(FROM_GAUSS, N));
}

INLINE void weigh_collapsed(Cells& cells, Values kept, Values grid) {
  for_layers<WEIGHTED_FIELDS>([&](auto degree, int layer, int plane) {
    bernstein_to_points<AT(degree), SHRINKS_B != 0>([&](int k) { return kept[layer + k]; },
                                                    [&](int point, Value x) { grid[plane + point] = x; });
  });
  BARRIER();
  weigh_lines(cells, grid);
  FOR_TASKS(plane, WEIGHTED_FIELDS * n) {
    const Values own = grid + plane * QUAD;
    Value half[QUAD];
    rows_to_legendre(LEGENDRE_ROWS, [&](int point) { return own[point]; }, half);
    columns_to_modes(half, own);
  }
  BARRIER();
  if constexpr (SHRINKS_C) {
    mode_lines_to_bernstein<WEIGHTED_FIELDS>(grid);
    BARRIER();
  }
  for_layers<WEIGHTED_FIELDS>([&](auto degree, int layer, int plane) {
    modes_to_bernstein<AT(degree)>(grid + plane, kept + layer);
  });
  BARRIER();
}

// It follows the barrier after `take_slopes`, and ends with one.
INLINE void weigh_and_finish(Cells& cells, Values kept, Values grid) {
  if constexpr (IS_HEX) weigh_hex(cells, kept);
  else weigh_collapsed(cells, kept, grid);
  FOR_TASKS(i, NP) {
    Slopes slopes = load_slopes(kept + i, NP);
    UNROLL for (int field = WEIGHTED_FIELDS; field < FIELDS; ++field) slopes.of[field] *= weight_at(cells, field, 0);
    cells.finish(i, slopes);
  }
  BARRIER();
}
