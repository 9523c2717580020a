// One pass over pyramids on any base, with the exact mass matrix T diag(1 / J) T'.
//
// The orthonormal functions of layer m are Lagrange polynomials of degree m in a and b, times g_m(c).
// Against g_m, only Bernstein layers up to degree m + 1 have moments, and J grad f then has degree
// m + 1 in a and b. So its values at that layer's own Gauss points are its exact coefficients.
// Layers are mixed as Legendre coefficients, in which raising a degree costs nothing.

constexpr int METRICS = 25;  // J grad a and J grad b as quadratics, J grad c at the origin, and J's four terms
static_assert(SCRATCH_SIZE == COMMON_SCRATCH + METRICS + 4 * TRIANGLE + 8 * NP + 20 * QUAD, "scratch size");

template <int M> constexpr int LAYER = NP - (M + 1) * (M + 2) * (2 * M + 3) / 6;  // where degree M starts

// Calls body(degree, where it starts in a field) for every layer of every field.
template <class Body> INLINE void for_layers(Cells& cells, Body body) {
  for_constant<n>([&](auto degree) {
    FOR_MORE_TASKS(field, 4, 4 * AT(degree)) {
      body(degree, field * NP);
      cells.lookahead.advance(NP / (6 * n) + 1);
    }
  });
}

template <class From> INLINE void layers_to_modes(Cells& cells, const real* table, From in, Values out) {
  for_layers(cells, [&](auto degree, int field) {
    constexpr int m = AT(degree);
    sweep_square<m + 1, TO_MODES>(of_degree(table, m), in + field + LAYER<m>, out + field + LAYER<m>);
  });
}

// A weighted sum of one field's Legendre mode (p, q), over those of the first COUNT layers that have it.
template <int COUNT> INLINE Value mixed_mode(const real* weights, Values modes, int p, int q) {
  Value sum = {};
  for_constant<COUNT>([&](auto degree) {
    constexpr int m = AT(degree);
    if (p <= m && q <= m) sum += weights[m] * modes[LAYER<m> + q * (m + 1) + p];
  });
  return sum;
}

// At layer M's nodes: d/da, d/db, d/dc and the base's flux, as at_nodes[those four][field]. The first
// two take the moments of f / (1 - c), and the third those of df/dc.
template <int M> INLINE void evaluate_layer(Values legendre, Values base, Values at_nodes) {
  for_constant<4>([&](auto which) {
    constexpr int kind = AT(which);
    const real *value = of_degree(AT_NODES, M), *slope = of_degree(AT_NODES, n + M);  // of modes 1 to M + 1
    const real* moments = (kind < 2 ? LATERAL_MOMENTS : VERTICAL_MOMENTS) + M * n;
    FOR_MORE_TASKS(field, 4, 4 * kind) {
      const auto mode = [&](int p, int q) {
        if (kind == 3) return base[field * QUAD + q * n + p];
        return mixed_mode<(M < N ? M + 2 : n)>(moments, legendre + field * NP, p + (kind == 0), q + (kind == 1));
      };
      sweep_plane<M + 1, FROM_MODES>(kind == 0 ? slope : value, kind == 1 ? slope : value, mode,
                                     at_nodes + (4 * kind + field) * QUAD, M + 1);
    }
  });
}

INLINE void find_metrics(const Common& common, Values metrics) {
  FOR_TASKS(axis, 2) {
    const Line line = axis ? cube_line<1>(common, 0, 0) : cube_line<0>(common, 0, 0);
    store_vec(metrics + 9 * axis, 1, line.constant), store_vec(metrics + 9 * axis + 3, 1, line.linear);
    store_vec(metrics + 9 * axis + 6, 1, line.quadratic);
    if (axis) {
      store_vec(metrics + 18, 1, cross(common.monomial(1), common.monomial(2)));
    } else {
      UNROLL for (int term = 0; term < 4; ++term)
        metrics[21 + term] = dot(term % 2 ? line.linear : line.constant, common.monomial(term < 2 ? 1 : 3));
    }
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
    const Value scale = reciprocal(metrics[21] + a * metrics[22] + b * (metrics[23] + a * metrics[24]));
    out[first + node] = scale * divergence;
    store_vec(out + NP + first + node, NP, scale * gradient);
    cells.lookahead.advance(2);
  }
}

KERNEL(pyramid, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Common common = {scratch};
  const Values metrics = common.rest, sides = metrics + METRICS, legendre = sides + 4 * TRIANGLE;
  const Values slopes = legendre + 4 * NP, base = slopes + 4 * NP, at_nodes = base + 4 * QUAD;
  Cells cells = THIS_BLOCK;

  load_common(cells, common);
  to_face_planes(cells.old, base);
  BARRIER();
  find_jumps(cells, common, base);
  find_metrics(common, metrics);
  layers_to_modes(cells, TO_LEGENDRE, cells.old, legendre);
  BARRIER();
  FOR_TASKS(field, 4) sweep_square<n, TO_MODES>(GAUSS_TO_LEGENDRE, base + field * QUAD, base + field * QUAD);
  FOR_MORE_TASKS(edge, TRIANGLE, 4) {
    Value sums[4] = {};
    for_lines<TRIANGLE>([&](int k) {
      UNROLL for (int face = 0; face < 4; ++face)
        sums[face] += SIDE_LIFT[edge * TRIANGLE + k] * common.waves[face * TRIANGLE + k];
    });
    UNROLL for (int face = 0; face < 4; ++face) sides[face * TRIANGLE + edge] = sums[face];
  }
  BARRIER();

  for_constant<n>([&](auto degree) {
    evaluate_layer<AT(degree)>(legendre, base, at_nodes);
    BARRIER();
    combine_layer(cells, common, AT(degree), LAYER<AT(degree)>, metrics, sides, at_nodes, slopes);
    BARRIER();
  });
  layers_to_modes(cells, NODES_TO_LEGENDRE, slopes, slopes);
  BARRIER();
  // Each Bernstein layer takes in the orthonormal layers of its degree and below.
  for_layers(cells, [&](auto degree, int field) {
    constexpr int m = AT(degree);
    const auto mode = [&](int p, int q) { return mixed_mode<m + 1>(HEIGHTS + m * n, slopes + field, p, q); };
    const real* matrix = of_degree(FROM_LEGENDRE, m);
    sweep_plane<m + 1, FROM_MODES>(matrix, matrix, mode, legendre + field + LAYER<m>, m + 1);
  });
  BARRIER();
  finish_and_send(cells, common, legendre, base);
}
