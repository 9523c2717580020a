// One pass over pyramids on any base, with the exact mass matrix T diag(1 / J) T'. docs/pyramid.md derives it.
// Layers are numbered by their degree m: N at the base, and 0 at the apex.
//
//   1. Read the map and the arriving waves. Find the fields on the base, and each layer's Legendre coefficients.
//   2. Find the jump on each face.
//   3. Find the metric, take the base's flux to Legendre coefficients, and project the triangles' jumps on each
//      layer's edges.
//   4. For as many layers at a time as there is room for: mix the layers' coefficients into each one's moments, and
//      evaluate those at its own Gauss points. Then combine them with the metric and the lifts, and divide by J.
//   5. Take the result back to Bernstein coefficients, by way of Legendre ones.
//   6. Finish the coefficients, and send the new outgoing waves.
//
//   scratch    size                 holds
//   (common)   COMMON_SCRATCH       see warped_map.cuh
//   metrics    METRICS              see below
//   sides      SIDES * TRIANGLE     each triangle's jump, at the nodes on each layer's edge
//   legendre   FIELDS * NP          the fields' Legendre coefficients; from step 5, the result
//   slopes     FIELDS * NP          at every layer's nodes: the first term, then div v and grad p; then as modes
//   base       FACE_PLANES          the fields on the base; then its flux
//   at_nodes   OTHER_TERMS          the other terms, at some layers' nodes, as [term - 1][field][node]

constexpr int SIDES = 4;  // the triangles, which are the first faces
constexpr int ALONG_A = 0, ALONG_B = 1, ALONG_C = 2, BASE_FLUX = 3, TERMS = 4;
constexpr int MOST_NODES = 6 * QUAD / 5, OTHER_TERMS = (TERMS - 1) * FIELDS * MOST_NODES;

// `metrics`: J grad a and J grad b as quadratics in a and in b, J grad c at the origin, and J's terms in 1, a, b, ab.
constexpr int CONSTANT = 0, LINEAR = 3, QUADRATIC = 6, LINE_SIZE = 9;
constexpr int GRAD_A = 0, GRAD_B = LINE_SIZE, GRAD_C = 2 * LINE_SIZE, JACOBIAN = GRAD_C + 3, METRICS = JACOBIAN + 4;

// A row of NODES: the node's a and b, and what lifts each triangle and the base to it.
constexpr int NODE_A = 0, NODE_B = 1, NODE_SIDE_LIFTS = 2, NODE_BASE_LIFT = NODE_SIDE_LIFTS + SIDES;
constexpr int NODE_SIZE = NODE_BASE_LIFT + 1;

static_assert(SCRATCH_SIZE == COMMON_SCRATCH + METRICS + SIDES * TRIANGLE + 2 * FIELDS * NP + FACE_PLANES + OTHER_TERMS,
              "scratch size");

template <int M> constexpr int LAYER = NP - (M + 1) * (M + 2) * (2 * M + 3) / 6;  // where degree M starts

// The kernel's own scratch, which the table above describes.
struct Scratch {
  Values metrics, sides = metrics + METRICS, legendre = sides + SIDES * TRIANGLE, slopes = legendre + FIELDS * NP;
  Values base = slopes + FIELDS * NP, at_nodes = base + FACE_PLANES;
};

// Step 4's terms, for the layers whose nodes start at `first`.
struct Terms {
  Values slopes, others;
  int first;

  INLINE Values at(int term, int field, int node) const {
    return term ? others + (((term - 1) * FIELDS + field) * MOST_NODES + node - first) : slopes + field * NP + node;
  }
};

// Calls body(degree, where it starts in a field) for every layer of every field.
template <class Body> INLINE void for_layers(Cells& cells, Body body) {
  constexpr int FETCHED_BY_A_TASK = NP / (6 * n) + 1;  // so the three calls fetch half of the next block
  for_constant<n>([&](auto degree) {
    FOR_MORE_TASKS(field, FIELDS, FIELDS * (n - AT(degree))) {
      body(degree, field * NP);
      cells.lookahead.advance(FETCHED_BY_A_TASK);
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

// Finds the terms for the layer of degree M. The derivatives along a and b take the moments of f / (1 - c), and
// the one along c those of df/dc. Only Bernstein layers up to degree M + 1 have any.
template <int M> INLINE void evaluate_layer(Values legendre, Values base, const Terms& terms) {
  for_constant<TERMS>([&](auto which) {
    constexpr int term = AT(which);
    // A derivative drops mode 0, so `slope` is for modes 1 to M + 1.
    const real *value = of_degree(AT_NODES, M), *slope = of_degree(AT_NODES, n + M);
    constexpr int first_p = term == ALONG_A ? 1 : 0, first_q = term == ALONG_B ? 1 : 0;
    const real* moments = (term == ALONG_C ? VERTICAL_MOMENTS : LATERAL_MOMENTS) + M * n;
    FOR_MORE_TASKS(field, FIELDS, FIELDS * (TERMS * (N - M) + term)) {
      const auto mode = [&](int p, int q) {
        if (term == BASE_FLUX) return base[field * QUAD + q * n + p];
        return mixed_mode<(M < N ? M + 2 : n)>(moments, legendre + field * NP, first_p + p, first_q + q);
      };
      sweep_plane<M + 1, FROM_MODES>(term == ALONG_A ? slope : value, term == ALONG_B ? slope : value, mode,
                                     terms.at(term, field, LAYER<M>), M + 1);
    }
  });
}

INLINE void find_metrics(const Common& common, Values metrics) {
  constexpr int PAST_THE_OTHER_TASKS = 2 * FIELDS + TRIANGLE + 1;  // of step 3
  FOR_MORE_TASKS(axis, 2, PAST_THE_OTHER_TASKS) {
    const Line line = axis ? cube_line<1>(common, 0, 0) : cube_line<0>(common, 0, 0);
    const Values own = metrics + LINE_SIZE * axis;
    store_vec(own + CONSTANT, 1, line.constant);
    store_vec(own + LINEAR, 1, line.linear);
    store_vec(own + QUADRATIC, 1, line.quadratic);
    if (axis) {
      store_vec(metrics + GRAD_C, 1, cross(common.monomial(A), common.monomial(B)));
    } else {
      UNROLL for (int bits = 0; bits <= A + B; ++bits)
        metrics[JACOBIAN + bits] = dot(bits & A ? line.linear : line.constant, common.monomial(A + (bits & B)));
    }
  }
}

// div v and grad p at the first `count` of the terms' nodes.
INLINE void combine_terms(Cells& cells, const Common& common, Values metrics, Values sides, const Terms& terms,
                          int count) {
  FOR_TASKS(task, count) {
    const int node = terms.first + task;
    const real* place = NODES + NODE_SIZE * node;
    const real a = place[NODE_A], b = place[NODE_B];
    const Vec twist_a = load_vec(metrics + GRAD_A + QUADRATIC), twist_b = load_vec(metrics + GRAD_B + QUADRATIC);
    const Vec grad_a = load_vec(metrics + GRAD_A + CONSTANT) + a * (load_vec(metrics + GRAD_A + LINEAR) + a * twist_a);
    const Vec grad_b = load_vec(metrics + GRAD_B + CONSTANT) + b * (load_vec(metrics + GRAD_B + LINEAR) + b * twist_b);
    const Vec grad_c = load_vec(metrics + GRAD_C) + a * twist_a + b * twist_b;

    const auto of_p = [&](int term) { return terms.at(term, PRESSURE, node)[0]; };
    const auto of_v = [&](int term) { return load_vec(terms.at(term, VELOCITY, node), term ? MOST_NODES : NP); };
    Value divergence = place[NODE_BASE_LIFT] * of_p(BASE_FLUX) + dot(grad_a, of_v(ALONG_A)) +
                       dot(grad_b, of_v(ALONG_B)) + dot(grad_c, of_v(ALONG_C));
    Vec gradient = place[NODE_BASE_LIFT] * of_v(BASE_FLUX) + of_p(ALONG_A) * grad_a + of_p(ALONG_B) * grad_b +
                   of_p(ALONG_C) * grad_c;
    UNROLL for (int face = 0; face < SIDES; ++face) {
      const Place on_edge = NODE_EDGES[2 * node + face / 2];  // opposite sides share it
      const Value lifted = place[NODE_SIDE_LIFTS + face] * (sides + on_edge)[face * TRIANGLE];
      const Values unit_flux = common.normals_of(face) + UNIT_FLUX;
      divergence += lifted * unit_flux[PRESSURE];
      gradient = gradient + lifted * velocity_of(unit_flux, 1);
    }

    const Values jacobian = metrics + JACOBIAN;
    const Value scale = reciprocal(jacobian[0] + a * jacobian[A] + b * (jacobian[B] + a * jacobian[A + B]));
    terms.slopes[node] = scale * divergence;
    store_vec(terms.slopes + VELOCITY * NP + node, NP, scale * gradient);
    cells.lookahead.advance(2);
  }
}

// The lowest layer that there is room for, with those from HIGH down.
template <int HIGH, int LOW = HIGH> constexpr int lowest_with() {
  if constexpr (LOW > 0 && LAYER<LOW - 2> - LAYER<HIGH> <= MOST_NODES) return lowest_with<HIGH, LOW - 1>();
  return LOW;
}

// Step 4, for the layers from HIGH down.
template <int HIGH> INLINE void find_slopes(Cells& cells, const Common& common, const Scratch& own) {
  constexpr int LOW = lowest_with<HIGH>();
  const Terms terms = {own.slopes, own.at_nodes, LAYER<HIGH>};
  for_constant<HIGH + 1 - LOW>([&](auto down) { evaluate_layer<HIGH - AT(down)>(own.legendre, own.base, terms); });
  BARRIER();
  combine_terms(cells, common, own.metrics, own.sides, terms, LAYER<LOW - 1> - LAYER<HIGH>);
  BARRIER();
  if constexpr (LOW > 0) find_slopes<LOW - 1>(cells, common, own);
}

// The rest of step 3.
INLINE void project_fluxes(const Common& common, const Scratch& own) {
  FOR_TASKS(field, FIELDS) {
    const Values plane = own.base + field * QUAD;
    sweep_square<n, TO_MODES>(GAUSS_TO_LEGENDRE, plane, plane);
  }
  FOR_MORE_TASKS(edge, TRIANGLE, FIELDS) {
    Value sums[SIDES] = {};
    for_lines<TRIANGLE>([&](int k) {
      UNROLL for (int face = 0; face < SIDES; ++face)
        sums[face] += SIDE_LIFT[edge * TRIANGLE + k] * common.waves[face * TRIANGLE + k];
    });
    UNROLL for (int face = 0; face < SIDES; ++face) own.sides[face * TRIANGLE + edge] = sums[face];
  }
}

// Step 5. Each Bernstein layer takes in the orthonormal layers of its degree and below.
INLINE void slopes_to_bernstein(Cells& cells, const Scratch& own) {
  layers_to_modes(cells, NODES_TO_LEGENDRE, own.slopes, own.slopes);
  BARRIER();
  for_layers(cells, [&](auto degree, int field) {
    constexpr int m = AT(degree);
    const auto mode = [&](int p, int q) { return mixed_mode<m + 1>(HEIGHTS + m * n, own.slopes + field, p, q); };
    const real* matrix = of_degree(FROM_LEGENDRE, m);
    sweep_plane<m + 1, FROM_MODES>(matrix, matrix, mode, own.legendre + field + LAYER<m>, m + 1);
  });
}

KERNEL(pyramid, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Common common = {scratch};
  const Scratch own = {common.rest};
  Cells cells = {THIS_BLOCK};

  load_common(cells, common);
  to_face_planes(cells.old, own.base);
  layers_to_modes(cells, TO_LEGENDRE, cells.old, own.legendre);
  BARRIER();
  find_jumps(cells, common, own.base);
  BARRIER();
  find_metrics(common, own.metrics);
  project_fluxes(common, own);
  BARRIER();
  cells.fetch_state();
  find_slopes<N>(cells, common, own);
  slopes_to_bernstein(cells, own);
  BARRIER();
  finish_and_send(cells, common, own.legendre, own.base);
}
