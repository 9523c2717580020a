// One pass over twisted prisms: Gauss points along t, and Bernstein triangles on each of those levels.
// There J and J grad r, s are linear, so J times a derivative is again a polynomial of the same degree.

constexpr int LOWER = N * n / 2;  // a triangle's coefficients of degree N - 1
constexpr int LEVEL_SIZE = 24;    // J grad r and J grad s at the three vertices, J grad t, and J at the vertices
static_assert(SCRATCH_SIZE == COMMON_SCRATCH + n * (LEVEL_SIZE + 8 * LOWER) + 8 * NP + 12 * QUAD, "scratch size");

template <int J> constexpr int ROW = J * n - J * (J - 1) / 2;  // where a triangle's row starts

INLINE void find_levels(const Common& common, Values levels) {
  FOR_TASKS(k, n) {
    const Values level = levels + k * LEVEL_SIZE;
    const Vec along_r = common.monomial(1) + GAUSS[k] * common.monomial(5);
    const Vec along_s = common.monomial(2) + GAUSS[k] * common.monomial(6), up = cross(along_r, along_s);
    store_vec(level + 18, 1, up);
    UNROLL for (int vertex = 0; vertex < 3; ++vertex) {
      const Vec along_t = vertex ? common.monomial(4) + common.monomial(4 + vertex) : common.monomial(4);
      store_vec(level + 6 * vertex, 1, cross(along_s, along_t));
      store_vec(level + 6 * vertex + 3, 1, cross(along_t, along_r));
      level[21 + vertex] = dot(up, along_t);
    }
  }
}

// Takes each column of coefficients to the levels, and starts the residual with the derivative along t.
INLINE void along_columns(Cells& cells, Values levels, Values values, Values residual) {
  FOR_TASKS(i, TRIANGLE) {
    Value divergence[n] = {};
    UNROLL for (int field = 0; field < 4; ++field) {
      Value column[n];
      sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), cells.old + field * NP + i, TRIANGLE, column, 1);
      UNROLL for (int k = 0; k < n; ++k) values[field * NP + k * TRIANGLE + i] = column[k];
      sweep<n, n>(DERIVATIVE, column, 1, column, 1);
      UNROLL for (int k = 0; k < n; ++k) {
        const Values up = levels + k * LEVEL_SIZE + 18;
        if (field) divergence[k] += up[field - 1] * column[k];
        else store_vec(residual + NP + k * TRIANGLE + i, NP, column[k] * load_vec(up));
      }
    }
    UNROLL for (int k = 0; k < n; ++k) residual[k * TRIANGLE + i] = divergence[k];
    cells.lookahead.advance(n);
  }
}

// The derivatives within each level, times the metric at each vertex. The first vertex's go straight into
// the residual; other tasks add to the same places, so the rest wait as [level][vertex][field][LOWER].
INLINE void within_levels(Cells& cells, Values levels, Values values, Values residual, Values slopes) {
  FOR_TASK_PAIRS(k, n, m, LOWER) {
    const Values level = values + k * TRIANGLE;
    Value along_r[4], along_s[4];
    UNROLL for (int field = 0; field < 4; ++field) {
      const Value base = (level + RAISED[3 * m])[field * NP];
      along_r[field] = (level + RAISED[3 * m + 1])[field * NP] - base;
      along_s[field] = (level + RAISED[3 * m + 2])[field * NP] - base;
    }
    UNROLL for (int vertex = 0; vertex < 3; ++vertex) {
      const Vec grad_r = load_vec(levels + k * LEVEL_SIZE + 6 * vertex),
                grad_s = load_vec(levels + k * LEVEL_SIZE + 6 * vertex + 3);
      const Vec gradient = along_r[0] * grad_r + along_s[0] * grad_s;
      const Value parts[4] = {dot(grad_r, load_vec(along_r + 1)) + dot(grad_s, load_vec(along_s + 1)), gradient.x,
                              gradient.y, gradient.z};
      UNROLL for (int field = 0; field < 4; ++field) {
        if (vertex) (slopes + k * 8 * LOWER + m)[(4 * (vertex - 1) + field) * LOWER] = parts[field];
        else (residual + k * TRIANGLE + RAISED[3 * m])[field * NP] += FIRST_POWERS[m] * parts[field];
      }
    }
    cells.lookahead.advance(1);
  }
}

// The fields on the quadrilaterals, as `to_face_planes` leaves them. They are at the Gauss points in t already.
INLINE void along_edges(Values values, Values planes) {
  FOR_TASK_PAIRS(edge, 3, line, 4 * n) {
    Value coefficients[n];
    UNROLL for (int i = 0; i < n; ++i)
      coefficients[i] = (values + line * TRIANGLE + FACE_COEFFICIENTS[edge * QUAD + i])[0];
    sweep<n, n, MIRRORED>(of_degree(TO_GAUSS, N), coefficients, 1, planes + 4 * edge * QUAD + line * n, 1);
  }
}

// Completes one field's residual on one level, and evaluates each row at the Gauss points in a.
INLINE void gather_residual(const Common& common, int field, int k, Values own, Values slopes, Values planes,
                            Value (&plane)[QUAD]) {
  const Values parts = slopes + (k * 8 + field) * LOWER, edges = planes + field * QUAD + k * n;
  Value ends[2];
  UNROLL for (int end = 0; end < 2; ++end)
    ends[end] = END_LIFT[end * n + k] * common.normals[9 * (3 + end) + 3 + field];
  Value sums[TRIANGLE];
  for_constant<n>([&](auto row) {
    constexpr int j = AT(row), lower = ROW<j> - j;
    UNROLL for (int i = 0; i < n - j; ++i) {
      const Values jumps = common.waves + 3 * QUAD + ROW<j> + i;
      Value sum = own[ROW<j> + i] + ends[0] * jumps[0] + ends[1] * jumps[TRIANGLE];
      if (i > 0) sum += real(i) * parts[lower + i - 1];
      if (j > 0) sum += real(j) * parts[4 * LOWER + lower - (n - j) + i];
      sums[ROW<j> + i] = sum;
    }
  });
  KEEP_ROLLED for (int edge = 0; edge < 3; ++edge)
    for_lines<n>([&](int point) {
      const Value jump = (edges + edge * 4 * QUAD)[point];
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
  const Values levels = common.rest, slopes = levels + n * LEVEL_SIZE, residual = slopes + n * 8 * LOWER;
  const Values values = residual + 4 * NP, planes = values + 4 * NP;
  const Values scales = values;  // 1 / J takes their place once they are used
  Cells cells = THIS_BLOCK;

  load_common(cells, common);
  BARRIER();
  find_levels(common, levels);
  BARRIER();
  along_columns(cells, levels, values, residual);
  BARRIER();
  within_levels(cells, levels, values, residual, slopes);
  along_edges(values, planes);
  BARRIER();
  FOR_TASK_PAIRS(k, n, j, n) {
    const Values at_vertices = levels + k * LEVEL_SIZE + 21;
    const real b = GAUSS[j];
    const Value first = at_vertices[0] + b * (at_vertices[2] - at_vertices[0]),
                slope = (1 - b) * (at_vertices[1] - at_vertices[0]);
    UNROLL for (int i = 0; i < n; ++i) scales[k * QUAD + j * n + i] = reciprocal(first + GAUSS[i] * slope);
  }
  find_jumps(cells, common, planes);
  BARRIER();
  FOR_TASK_PAIRS(k, n, field, 4) {
    const Values own = residual + field * NP + k * TRIANGLE;
    Value plane[QUAD];
    gather_residual(common, field, k, own, slopes, planes, plane);
    divide_and_project(plane, scales + k * QUAD, own);
    cells.lookahead.advance(TRIANGLE / 2 + 2);
  }
  BARRIER();
  FOR_TASKS(i, TRIANGLE)
    UNROLL for (int field = 0; field < 4; ++field) {
      const Values column = residual + field * NP + i;
      sweep<n, n, MIRRORED>(of_degree(FROM_GAUSS, N), column, TRIANGLE, column, TRIANGLE);
    }
  BARRIER();
  finish_and_send(cells, common, residual, planes);
}
