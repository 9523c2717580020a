// Between Bernstein coefficients and the n x n x n Gauss points of the cube that a warped cell is
// mapped from. A grid holds four fields as [field][c][b][a]; triangular layers fill part of it.

constexpr int GRID = n * n * n;

// Applies a matrix along one axis of all four fields.
template <int AXIS> INLINE void sweep_grid(const real* matrix, Values grid) {
  constexpr int stride = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
  FOR_TASKS(task, 4 * QUAD) {
    const Values line = grid + task / stride * stride * n + task % stride;
    sweep<n, n>(matrix, line, stride, line, stride);
  }
  BARRIER();
}

// Calls body(degree, field, line) for each line of each layer of a pyramid; a layer has LINES of
// them, or degree + 1 if that is 0.
template <int LINES, class Body> INLINE void for_pyramid_lines(Body body) {
  for_constant<n>([&](auto degree) {
    FOR_TASKS(task, 4 * (LINES ? LINES : AT(degree) + 1)) body(degree, task % 4, task / 4);
  });
  BARRIER();
}

template <int J> constexpr int TRIANGLE_ROW = J * n - J * (J - 1) / 2;
template <int M> constexpr int PYRAMID_LAYER = NP - (M + 1) * (M + 2) * (2 * M + 3) / 6;

// The first sweep of a triangle's way to the Gauss points: each row, along a.
template <class From> INLINE void expand_triangle_rows(From coefficients, Values square) {
  for_constant<n>([&](auto j) {
    sweep<n, n - AT(j)>(of_degree(TO_GAUSS, N - AT(j)), coefficients + TRIANGLE_ROW<AT(j)>, 1, square + AT(j) * n, 1);
  });
}

INLINE void to_grid(ConstValues fields, Values grid) {
  const real* matrix = of_degree(TO_GAUSS, N);
  if constexpr (SHAPE == PYRAMID) {
    for_pyramid_lines<0>([&](auto degree, int field, int j) {
      constexpr int m = AT(degree);
      sweep<n, m + 1>(of_degree(TO_GAUSS, m), fields + field * NP + PYRAMID_LAYER<m> + j * (m + 1), 1,
                      grid + field * GRID + (N - m) * QUAD + j * n, 1);
    });
    for_pyramid_lines<n>([&](auto degree, int field, int i) {
      const Values line = grid + field * GRID + (N - AT(degree)) * QUAD + i;
      sweep<n, AT(degree) + 1>(of_degree(TO_GAUSS, AT(degree)), line, n, line, n);
    });
  } else {
    if constexpr (SHAPE == HEX) FOR_TASKS(line, 4 * QUAD) sweep<n, n>(matrix, fields + line * n, 1, grid + line * n, 1);
    else FOR_TASKS(layer, 4 * n) expand_triangle_rows(fields + layer * TRIANGLE, grid + layer * QUAD);
    BARRIER();
    sweep_grid<1>(matrix, grid);
  }
  sweep_grid<2>(matrix, grid);
}
