// One pass over pyramids on any base, with the exact mass matrix T diag(1 / J) T'.
//
// The orthonormal functions of layer m are Lagrange polynomials of degree m in a and b, times g_m(c).
// Against g_m, only Bernstein layers up to degree m + 1 have moments, and J grad f then has degree
// m + 1 in a and b. So its values at that layer's own Gauss points are its exact coefficients.
// Layers are mixed as Legendre coefficients, in which raising a degree costs nothing.

constexpr int WIDE = n + 1, MIXED = WIDE * WIDE;
static_assert(SCRATCH_SIZE == COMMON_SCRATCH + 21 + 4 * TRIANGLE + 8 * NP + 12 * MIXED + 16 * QUAD, "scratch size");

template <int M> constexpr int LAYER = NP - (M + 1) * (M + 2) * (2 * M + 3) / 6;  // where degree M starts

// Sweeps every layer of every field by the matrix for its degree.
template <Symmetry SYMMETRY, class From>
INLINE void sweep_layers(Cells& cells, const real* table, From in, Values out) {
  FOR_TASKS(task, 4 * n) {
    for_constant<n>([&](auto degree) {
      constexpr int m = AT(degree);
      const int start = task % 4 * NP + LAYER<m>;
      if (task / 4 == m) sweep_square<m + 1, SYMMETRY>(of_degree(table, m), in + start, out + start);
    });
    cells.lookahead.advance(NP / (6 * n) + 1);
  }
}

// The moments of f / (1 - c), for derivatives in a and b, and of df/dc: mixed[0 or 1][field][q][p].
template <int M> INLINE void mix_layers(Values legendre, Values mixed) {
  FOR_TASKS(task, (M + 2) * (M + 2)) {
    const int p = task % (M + 2), q = task / (M + 2);
    Value lateral[4] = {}, vertical[4] = {};
    for_constant<M < N ? M + 2 : n>([&](auto degree) {
      constexpr int m = AT(degree);
      if (p <= m && q <= m)
        UNROLL for (int field = 0; field < 4; ++field) {
          const Value mode = (legendre + q * (m + 1) + p)[field * NP + LAYER<m>];
          lateral[field] += LATERAL_MOMENTS[M * n + m] * mode;
          vertical[field] += VERTICAL_MOMENTS[M * n + m] * mode;
        }
    });
    const Values out = mixed + q * WIDE + p;
    UNROLL for (int field = 0; field < 4; ++field)
      out[field * MIXED] = lateral[field], out[(4 + field) * MIXED] = vertical[field];
  }
}

// At layer M's nodes: d/da, d/db, d/dc and the base's flux, as at_nodes[those four][field].
template <int M> INLINE void evaluate_layer(Values mixed, Values at_nodes) {
  FOR_TASKS(task, 16) {
    const int kind = task / 4;
    const real *value = of_degree(AT_NODES, M), *slope = of_degree(AT_NODES, n + M);  // of modes 1 to M + 1
    const Values in = mixed + (kind ? task - 4 : task) * MIXED + (kind == 0 ? 1 : kind == 1 ? WIDE : 0);
    sweep_plane<M + 1, FROM_MODES>(
        kind == 0 ? slope : value, kind == 1 ? slope : value, [&](int p, int q) { return in[q * WIDE + p]; },
        at_nodes + task * QUAD, M + 1);
  }
}

// div v and grad p at the nodes of the layer of degree m. `sides` holds the triangles' jumps, projected
// on each layer's edge.
INLINE void combine_layer(Cells& cells, const Common& common, int m, int first, Values metrics, Values sides,
                          Values at_nodes, Values out) {
  FOR_TASKS(node, (m + 1) * (m + 1)) {
    const real* place = NODES + 7 * (first + node);
    const real a = place[0], b = place[1];
    const Vec twist_a = load_vec(metrics + 6), twist_b = load_vec(metrics + 15);
    const Vec grad_a = load_vec(metrics) + a * (load_vec(metrics + 3) + a * twist_a);
    const Vec grad_b = load_vec(metrics + 9) + b * (load_vec(metrics + 12) + b * twist_b);
    const Vec grad_c = load_vec(metrics + 18) + a * twist_a + b * twist_b;
    const Values at = at_nodes + node;
    Value divergence = place[6] * at[12 * QUAD] + dot(grad_a, load_vec(at + QUAD, QUAD)) +
                       dot(grad_b, load_vec(at + 5 * QUAD, QUAD)) + dot(grad_c, load_vec(at + 9 * QUAD, QUAD));
    Vec gradient =
        place[6] * load_vec(at + 13 * QUAD, QUAD) + at[0] * grad_a + at[4 * QUAD] * grad_b + at[8 * QUAD] * grad_c;
    UNROLL for (int face = 0; face < 4; ++face) {
      const Value lifted = place[2 + face] * (sides + NODE_EDGES[2 * (first + node) + face / 2])[face * TRIANGLE];
      divergence += lifted * common.normals[9 * face + 3];
      gradient = gradient + lifted * load_vec(common.normals + 9 * face + 4);
    }
    const Value scale = reciprocal(dot(grad_a, common.monomial(1) + b * common.monomial(3)));
    out[first + node] = scale * divergence;
    store_vec(out + NP + first + node, NP, scale * gradient);
    cells.lookahead.advance(2);
  }
}

// From orthonormal layers to Bernstein layers, in place: each takes in those of its degree and below.
INLINE void unmix_layers(Values legendre) {
  FOR_TASKS(task, QUAD) {
    const int p = task % n, q = task / n;
    for_constant<n>([&](auto layer) {
      constexpr int m = N - AT(layer);
      if (p > m || q > m) return;
      Value sums[4] = {};
      for_constant<m + 1>([&](auto degree) {
        constexpr int below = AT(degree);
        if (p <= below && q <= below)
          UNROLL for (int field = 0; field < 4; ++field)
            sums[field] += HEIGHTS[m * n + below] * (legendre + q * (below + 1) + p)[field * NP + LAYER<below>];
      });
      UNROLL for (int field = 0; field < 4; ++field) (legendre + q * (m + 1) + p)[field * NP + LAYER<m>] = sums[field];
    });
  }
}

KERNEL(pyramid, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Common common = {scratch};
  const Values metrics = common.rest, sides = metrics + 21, legendre = sides + 4 * TRIANGLE, slopes = legendre + 4 * NP;
  const Values mixed = slopes + 4 * NP, at_nodes = mixed + 12 * MIXED, planes = at_nodes;
  Cells cells = THIS_BLOCK;

  load_common(cells, common);
  sweep_layers<TO_MODES>(cells, TO_LEGENDRE, cells.old, legendre);
  to_face_planes(cells.old, planes);
  BARRIER();
  find_jumps(cells, common, planes);
  FOR_TASKS(axis, 2) {
    const Line line = axis ? cube_line<1>(common, 0, 0) : cube_line<0>(common, 0, 0);
    store_vec(metrics + 9 * axis, 1, line.constant), store_vec(metrics + 9 * axis + 3, 1, line.linear);
    store_vec(metrics + 9 * axis + 6, 1, line.quadratic);
    if (axis) store_vec(metrics + 18, 1, cross(common.monomial(1), common.monomial(2)));
  }
  BARRIER();
  FOR_TASKS(field, 4) {
    const auto base = [&](int i, int j) { return (planes + field * QUAD)[j * n + i]; };
    sweep_plane<n, TO_MODES>(GAUSS_TO_LEGENDRE, GAUSS_TO_LEGENDRE, base, mixed + (8 + field) * MIXED, WIDE);
  }
  FOR_TASKS(edge, TRIANGLE) {
    Value sums[4] = {};
    for_lines<TRIANGLE>([&](int k) {
      UNROLL for (int face = 0; face < 4; ++face)
        sums[face] += SIDE_LIFT[edge * TRIANGLE + k] * common.waves[face * TRIANGLE + k];
    });
    UNROLL for (int face = 0; face < 4; ++face) sides[face * TRIANGLE + edge] = sums[face];
  }

  for_constant<n>([&](auto degree) {
    mix_layers<AT(degree)>(legendre, mixed);
    BARRIER();
    evaluate_layer<AT(degree)>(mixed, at_nodes);
    BARRIER();
    combine_layer(cells, common, AT(degree), LAYER<AT(degree)>, metrics, sides, at_nodes, slopes);
  });
  BARRIER();
  sweep_layers<TO_MODES>(cells, NODES_TO_LEGENDRE, slopes, slopes);
  BARRIER();
  unmix_layers(slopes);
  BARRIER();
  sweep_layers<FROM_MODES>(cells, FROM_LEGENDRE, slopes, slopes);
  BARRIER();
  finish_and_send(cells, common, slopes, planes);
}
