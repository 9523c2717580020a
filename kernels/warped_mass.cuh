// The inverse mass matrix of a warped cell, from a residual at the Gauss points (over their weights)
// to Bernstein coefficients at GRID_PLACES. `scales` holds 1 / J wherever the shape needs it.

// The map's coefficient of the monomial whose bits are its powers of a, b and c.
INLINE Vec monomial(Values map, int bits) { return load_vec(map + 3 * (bits - 1)); }

INLINE Value jacobian(Values map, real a, real b, real c) {
  const Vec ab = monomial(map, 3) + c * monomial(map, 7), ac = monomial(map, 5), bc = monomial(map, 6);
  const Vec along_a = monomial(map, 1) + b * ab + c * ac, along_b = monomial(map, 2) + a * ab + c * bc;
  return dot(cross(along_a, along_b), monomial(map, 4) + a * (ac + b * monomial(map, 7)) + b * bc);
}

// A prism's J is that of the cube over 1 - b. A pyramid's is constant in c, and is needed at each
// layer's own Gauss points.
INLINE void find_scales(Values map, Values scales) {
  if constexpr (SHAPE == PYRAMID) {
    FOR_TASKS(i, NP) scales[i] = 1 / jacobian(map, PYRAMID_NODES[2 * i], PYRAMID_NODES[2 * i + 1], 0);
  } else if constexpr (SHAPE == PRISM) {
    FOR_TASKS(line, QUAD) {
      const real b = GAUSS[line % n], c = GAUSS[line / n];
      const Value first = jacobian(map, 0, b, c), slope = jacobian(map, 1, b, c) - first;
      UNROLL for (int i = 0; i < n; ++i) scales[line * n + i] = (1 - b) / (first + GAUSS[i] * slope);
    }
  }
}

// Weight-adjusted: project on the triangle's polynomials, divide by J, and project again. Each
// projection is a sweep to Legendre modes in a, and then one in b that depends on the mode.
INLINE void prism_mass_inverse(Values grid, Values scales) {
  const auto sweep_modes = [&](const real* table) {
    FOR_TASKS(task, 4 * QUAD) {
      const int mode = task / (4 * n);
      const Values line = grid + task % (4 * n) * QUAD + mode;
      sweep<n, n>(of_degree(table, mode), line, n, line, n);
    }
    BARRIER();
  };
  sweep_grid<0>(TO_LEGENDRE, grid);
  sweep_modes(PRISM_PROJECT);
  FOR_TASKS(task, 4 * QUAD) {
    Value values[n];
    sweep<n, n>(FROM_LEGENDRE, grid + task * n, 1, values, 1);
    UNROLL for (int i = 0; i < n; ++i) values[i] *= scales[task % QUAD * n + i];
    sweep<n, n>(TO_LEGENDRE, values, 1, grid + task * n, 1);
  }
  BARRIER();
  sweep_modes(PRISM_TO_ROWS);
  FOR_TASKS(layer, 4 * n) for_constant<n>([&](auto j) {
    const Values row = grid + layer * QUAD + AT(j) * n;
    sweep<n - AT(j), n - AT(j)>(of_degree(LEGENDRE_TO_BERNSTEIN, N - AT(j)), row, 1, row, 1);
  });
  BARRIER();
  FOR_TASKS(task, 4 * TRIANGLE) {
    const Values line = grid + task % 4 * GRID + GRID_PLACES[task / 4];
    sweep<n, n>(of_degree(FROM_GAUSS, N), line, QUAD, line, QUAD);
  }
  BARRIER();
}

// Exact: T diag(1 / J) T'. Layer N - m of the grid holds the orthonormal functions of degree m in a and b.
INLINE void pyramid_mass_inverse(Values grid, Values scales) {
  const auto along_a = [&](const real* table, auto degree, int field, int j, auto out, auto in) {
    const Values line = grid + field * GRID + (N - AT(degree)) * QUAD + j * n;
    sweep<AT(out) + 1, AT(in) + 1>(of_degree(table, AT(degree)), line, 1, line, 1);
  };
  const Constant<N> full;
  sweep_grid<2>(PYRAMID_TO_MODES, grid);
  for_pyramid_lines<n>([&](auto m, int field, int j) { along_a(GRID_TO_NODES, m, field, j, m, full); });
  for_pyramid_lines<0>([&](auto degree, int field, int i) {
    constexpr int m = AT(degree);
    const Values line = grid + field * GRID + (N - m) * QUAD + i;
    Value nodes[m + 1];
    sweep<m + 1, n>(of_degree(GRID_TO_NODES, m), line, n, nodes, 1);
    UNROLL for (int j = 0; j <= m; ++j) nodes[j] *= scales[PYRAMID_LAYER<m> + j * (m + 1) + i];
    sweep<n, m + 1>(of_degree(NODES_TO_GRID, m), nodes, 1, line, n);
  });
  for_pyramid_lines<n>([&](auto m, int field, int j) { along_a(NODES_TO_GRID, m, field, j, full, m); });
  sweep_grid<2>(PYRAMID_FROM_MODES, grid);
  for_pyramid_lines<n>([&](auto m, int field, int j) { along_a(GRID_TO_BERNSTEIN, m, field, j, m, full); });
  for_pyramid_lines<0>([&](auto m, int field, int i) {
    const Values line = grid + field * GRID + (N - AT(m)) * QUAD + i;
    sweep<AT(m) + 1, n>(of_degree(GRID_TO_BERNSTEIN, AT(m)), line, n, line, n);
  });
}
