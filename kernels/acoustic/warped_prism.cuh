// One pass over twisted prisms: Gauss points along t, and Bernstein triangles on each of those levels.
// There J and J grad r, s are linear, so J times a derivative is again a polynomial of the same degree.
//
//   1. Read the map and the arriving waves, and find the metric on each level.
//   2. Take each column of coefficients to the levels, and start the residual with the derivative along t.
//   3. Differentiate within each level, and evaluate the fields on the quadrilaterals.
//   4. Find 1 / J at the Gauss points, and the jump on each face.
//   5. For each level and field: gather the residual and the lifts, divide by J, and project on the triangle.
//   6. Take the columns back to coefficients, finish them, and send the new outgoing waves.
//
//   scratch    size                  holds
//   (common)   COMMON_SCRATCH        see warped_map.cuh
//   levels     n * LEVEL_SIZE        the metric on each level
//   slopes     n * LEVEL_SLOPES      step 3's derivatives for the second and third vertices
//   residual   FIELDS * NP           J div v and J grad p, as [field][level][coefficient]
//   values     FIELDS * NP           the fields, likewise; from step 4, `scales`: 1 / J as [level][b][a]
//   planes     QUADS * FACE_PLANES   the fields on the quadrilaterals; then their fluxes

constexpr int LOWER = N * n / 2;  // a triangle's coefficients of degree N - 1
constexpr int VERTICES = 3;       // RAISED has, for each of those, its neighbour towards each vertex
constexpr int LEVEL_SLOPES = (VERTICES - 1) * FIELDS * LOWER;  // as [vertex][field][LOWER]

// A level's metric: J grad r and J grad s at each vertex, then J grad t, then J at each vertex.
constexpr int GRAD_R = 0, GRAD_S = 3, VERTEX_SIZE = 6;
constexpr int GRAD_T = VERTICES * VERTEX_SIZE, JACOBIANS = GRAD_T + 3, LEVEL_SIZE = JACOBIANS + VERTICES;

static_assert(SCRATCH_SIZE == COMMON_SCRATCH + n * (LEVEL_SIZE + LEVEL_SLOPES) + 2 * FIELDS * NP + QUADS * FACE_PLANES,
              "scratch size");

template <int J> constexpr int ROW = J * n - J * (J - 1) / 2;  // where a triangle's row starts

INLINE void find_levels(const Common& common, Values levels) {
  FOR_TASKS(k, n) {
    const Values level = levels + k * LEVEL_SIZE;
    const Vec along_r = common.monomial(A) + GAUSS[k] * common.monomial(A + C);
    const Vec along_s = common.monomial(B) + GAUSS[k] * common.monomial(B + C), up = cross(along_r, along_s);
    store_vec(level + GRAD_T, 1, up);
    UNROLL for (int vertex = 0; vertex < VERTICES; ++vertex) {
      const Vec along_t =
          vertex ? common.monomial(C) + common.monomial((vertex == 1 ? A : B) + C) : common.monomial(C);
      store_vec(level + VERTEX_SIZE * vertex + GRAD_R, 1, cross(along_s, along_t));
      store_vec(level + VERTEX_SIZE * vertex + GRAD_S, 1, cross(along_t, along_r));
      level[JACOBIANS + vertex] = dot(up, along_t);
    }
  }
}

// Takes each column of coefficients to the levels, and starts the residual with the derivative along t.
INLINE void along_columns(Cells& cells, Values levels, Values values, Values residual) {
  FOR_TASKS(i, TRIANGLE) {
    Value divergence[n] = {};
    UNROLL for (int field = 0; field < FIELDS; ++field) {
      Value column[n];
      sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), cells.old + field * NP + i, TRIANGLE, column, 1);
      UNROLL for (int k = 0; k < n; ++k) values[field * NP + k * TRIANGLE + i] = column[k];
      sweep<n, n>(DERIVATIVE, column, 1, column, 1);
      UNROLL for (int k = 0; k < n; ++k) {
        const Values up = levels + k * LEVEL_SIZE + GRAD_T;
        if (field != PRESSURE) divergence[k] += up[field - VELOCITY] * column[k];
        else store_vec(residual + VELOCITY * NP + k * TRIANGLE + i, NP, column[k] * load_vec(up));
      }
    }
    UNROLL for (int k = 0; k < n; ++k) residual[k * TRIANGLE + i] = divergence[k];
    cells.lookahead.advance(n);
  }
}

// The derivatives within each level, times the metric at each vertex. The first vertex's go straight into
// the residual; other tasks add to the same places, so the rest wait in `slopes`.
INLINE void within_levels(Cells& cells, Values levels, Values values, Values residual, Values slopes) {
  FOR_TASK_PAIRS(k, n, m, LOWER) {
    const Values level = values + k * TRIANGLE;
    Value along_r[FIELDS], along_s[FIELDS];
    UNROLL for (int field = 0; field < FIELDS; ++field) {
      const Value base = (level + RAISED[VERTICES * m])[field * NP];
      along_r[field] = (level + RAISED[VERTICES * m + 1])[field * NP] - base;
      along_s[field] = (level + RAISED[VERTICES * m + 2])[field * NP] - base;
    }
    UNROLL for (int vertex = 0; vertex < VERTICES; ++vertex) {
      const Values metric = levels + k * LEVEL_SIZE + VERTEX_SIZE * vertex;
      const Vec grad_r = load_vec(metric + GRAD_R), grad_s = load_vec(metric + GRAD_S);
      const Vec gradient = along_r[PRESSURE] * grad_r + along_s[PRESSURE] * grad_s;
      const Value divergence = dot(grad_r, velocity_of(along_r, 1)) + dot(grad_s, velocity_of(along_s, 1));
      const Value parts[FIELDS] = {divergence, gradient.x, gradient.y, gradient.z};
      UNROLL for (int field = 0; field < FIELDS; ++field) {
        if (vertex) (slopes + k * LEVEL_SLOPES + m)[(FIELDS * (vertex - 1) + field) * LOWER] = parts[field];
        else (residual + k * TRIANGLE + RAISED[VERTICES * m])[field * NP] += FIRST_POWERS[m] * parts[field];
      }
    }
    cells.lookahead.advance(1);
  }
}

// The fields on the quadrilaterals, as `to_face_planes` leaves them. They are at the Gauss points in t already.
INLINE void along_edges(Values values, Values planes) {
  FOR_TASK_PAIRS(edge, QUADS, line, FIELDS * n) {
    Value coefficients[n];
    UNROLL for (int i = 0; i < n; ++i)
      coefficients[i] = (values + line * TRIANGLE + FACE_COEFFICIENTS[edge * QUAD + i])[0];
    sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), coefficients, 1, planes + edge * FACE_PLANES + line * n, 1);
  }
}

// Completes one field's residual on one level, and evaluates each row at the Gauss points in a.
INLINE void gather_residual(const Common& common, int field, int k, Values own, Values slopes, Values planes,
                            Value (&plane)[QUAD]) {
  const Values parts = slopes + k * LEVEL_SLOPES + field * LOWER, edges = planes + field * QUAD + k * n;
  Value ends[2];  // the two triangles come after the quadrilaterals
  UNROLL for (int end = 0; end < 2; ++end)
    ends[end] = END_LIFT[end * n + k] * common.normals_of(QUADS + end)[UNIT_FLUX + field];
  Value sums[TRIANGLE];
  for_constant<n>([&](auto row) {
    constexpr int j = AT(row), lower = ROW<j> - j;
    UNROLL for (int i = 0; i < n - j; ++i) {
      const Values jumps = common.waves + QUADS * QUAD + ROW<j> + i;
      Value sum = own[ROW<j> + i] + ends[0] * jumps[0] + ends[1] * jumps[TRIANGLE];
      if (i > 0) sum += real(i) * parts[lower + i - 1];
      if (j > 0) sum += real(j) * parts[FIELDS * LOWER + lower - (n - j) + i];
      sums[ROW<j> + i] = sum;
    }
  });
  // At higher orders, unrolling this takes more registers than a thread has.
  UNROLL_ON_GPU_IF(N < 5) for (int edge = 0; edge < QUADS; ++edge)
    for_lines<n>([&](int point) {
      const Value jump = (edges + edge * FACE_PLANES)[point];
      UNROLL for (int i = 0; i < TRIANGLE; ++i)
        sums[i] += (EDGE_LIFT + edge * n * TRIANGLE)[point * TRIANGLE + i] * jump;
    });
  for_constant<n>([&](auto row) {
    constexpr int j = AT(row);
    sweep<n, n - j, MIRRORED>(of_degree(TO_GAUSS, N - j), sums + ROW<j>, 1, plane + j * n, 1);
  });
}

// The weight-adjusted inverse mass: divide by J at the Gauss points, and project back on the triangle.
INLINE void divide_and_project(Value (&plane)[QUAD], Values scales, Values out) {
  for_lines<n>([&](int i) { sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), plane + i, n, plane + i, n); });
  for_lines<n>([&](int j) {
    UNROLL for (int i = 0; i < n; ++i) plane[j * n + i] *= scales[j * n + i];
    sweep<n, n, TO_MODES>(GAUSS_TO_LEGENDRE, plane + j * n, 1, plane + j * n, 1);
  });
  for_constant<n>([&](auto mode) {
    sweep<n - AT(mode), n>(of_degree(MODE_TO_ROWS, AT(mode)), plane + AT(mode), n, plane + AT(mode), n);
  });
  for_constant<n>([&](auto row) {
    constexpr int j = AT(row);
    sweep<n - j, n - j, FROM_MODES>(of_degree(FROM_LEGENDRE, N - j), plane + j * n, 1, out + ROW<j>, 1);
  });
}

KERNEL(warped_prism, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Common common = {scratch};
  const Values levels = common.rest, slopes = levels + n * LEVEL_SIZE, residual = slopes + n * LEVEL_SLOPES;
  const Values values = residual + FIELDS * NP, planes = values + FIELDS * NP;
  const Values scales = values;
  Cells cells = {THIS_BLOCK};

  load_common(cells, common);
  BARRIER();
  find_levels(common, levels);
  BARRIER();
  cells.fetch_state();
  along_columns(cells, levels, values, residual);
  BARRIER();
  within_levels(cells, levels, values, residual, slopes);
  along_edges(values, planes);
  BARRIER();
  FOR_TASK_PAIRS(k, n, j, n) {
    const Values at_vertices = levels + k * LEVEL_SIZE + JACOBIANS;
    const real b = GAUSS[j];
    const Value first = at_vertices[0] + b * (at_vertices[2] - at_vertices[0]),
                slope = (1 - b) * (at_vertices[1] - at_vertices[0]);
    UNROLL for (int i = 0; i < n; ++i) scales[k * QUAD + j * n + i] = reciprocal(first + GAUSS[i] * slope);
  }
  find_jumps(cells, common, planes);
  BARRIER();
  FOR_TASK_PAIRS(k, n, field, FIELDS) {
    const Values own = residual + field * NP + k * TRIANGLE;
    Value plane[QUAD];
    gather_residual(common, field, k, own, slopes, planes, plane);
    divide_and_project(plane, scales + k * QUAD, own);
    cells.lookahead.advance(TRIANGLE / 2 + 2);
  }
  BARRIER();
  FOR_TASKS(i, TRIANGLE)
    UNROLL for (int field = 0; field < FIELDS; ++field) {
      const Values column = residual + field * NP + i;
      sweep<n, n, MIRRORED>(of_degree(FROM_GAUSS, N), column, TRIANGLE, column, TRIANGLE);
    }
  BARRIER();
  finish_and_send(cells, common, residual, planes);
}
