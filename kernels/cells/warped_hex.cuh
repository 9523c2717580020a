// One pass over trilinear hexes, on the grid of Gauss points, where the mass matrix is diagonal.
// A grid holds the four fields as [field][c][b][a].

static_assert(SCRATCH_SIZE == COMMON_SCRATCH + 4 * NP + larger(4 * NP, 24 * QUAD), "scratch size");

// One end of a line: the flux of v through it, and the jump in p, both signed along the axis.
template <int SIDE>
INLINE void line_end(const Cells& cells, Vec normal, Values at, int stride, Values arriving, Value& flux, Value& jump) {
  Value fields[4];
  UNROLL for (int field = 0; field < 4; ++field)
    sweep<1, n>(TO_END + SIDE % 2 * n, at + field * NP, stride, fields + field, 1);
  const Value square = dot(normal, normal), shrink = real(SIDE % 2 ? 1 : -1) * inverse_root(square);
  const Value along = dot(normal, load_vec(fields + 1));
  jump = cells.jump(SIDE, arriving[SIDE * QUAD], fields[0], shrink * along);
  flux = along - square * shrink * jump;
}

// Adds one axis's share of J div v, in weak form, and of J grad p. The last axis divides by J.
template <int AXIS> INLINE void differentiate(Cells& cells, const Common& common, Values grid, Values residual) {
  constexpr int stride = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
  FOR_TASKS(task, QUAD) {
    const real u = QUAD_POINTS[2 * task], v = QUAD_POINTS[2 * task + 1];
    const int start = task / stride * stride * n + task % stride;
    const Line line = cube_line<AXIS>(common, u, v);
    const Values at = grid + start;
    Value flux[n + 2], pressure[n], near_jump, far_jump;
    line_end<2 * AXIS>(cells, line.constant, at, stride, common.waves + task, flux[n], near_jump);
    line_end<2 * AXIS + 1>(cells, line.at(1), at, stride, common.waves + task, flux[n + 1], far_jump);
    UNROLL for (int i = 0; i < n; ++i) flux[i] = dot(line.at(GAUSS[i]), load_vec(at + NP + i * stride, NP));
    UNROLL for (int i = 0; i < n; ++i) {
      Value divergence = AXIS ? residual[start + i * stride] : splat(0);
      UNROLL for (int k = 0; k < n + 2; ++k) divergence += WEAK_DERIVATIVE[i * (n + 2) + k] * flux[k];
      residual[start + i * stride] = divergence;
    }

    sweep<n, n>(DERIVATIVE, at, stride, pressure, 1);
    const Vec near = near_jump * line.constant, far = far_jump * line.at(1);
    const Vec tangent = common.monomial(4) + u * (common.monomial(5) + v * common.monomial(7)) + v * common.monomial(6);
    UNROLL for (int i = 0; i < n; ++i) {
      const Values point = residual + start + i * stride;
      const Vec metric = line.at(GAUSS[i]);
      Vec gradient = WEAK_DERIVATIVE[i * (n + 2) + n] * near;
      if constexpr (AXIS > 0) gradient = gradient + load_vec(point + NP, NP);
      gradient = gradient + WEAK_DERIVATIVE[i * (n + 2) + n + 1] * far + pressure[i] * metric;
      if constexpr (AXIS == 2) {
        const Value scale = reciprocal(dot(tangent, metric));
        point[0] *= scale, gradient = scale * gradient;
      }
      store_vec(point + NP, NP, gradient);
    }
    cells.lookahead.advance((4 * n + 2) / 3);
  }
  BARRIER();
}

// Applies one matrix along all three axes of all four fields.
template <class From> INLINE void sweep_cube(const real* matrix, From in, Values out) {
  FOR_TASKS(plane, 4 * n) sweep_square<n, MIRRORED>(matrix, in + plane * QUAD, out + plane * QUAD);
  BARRIER();
  FOR_TASKS(line, QUAD)
    UNROLL for (int field = 0; field < 4; ++field)
      sweep<n, n, MIRRORED>(matrix, out + field * NP + line, QUAD, out + field * NP + line, QUAD);
  BARRIER();
}

KERNEL(warped_hex, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Common common = {scratch};
  const Values residual = common.rest, grid = residual + 4 * NP;
  Cells cells = THIS_BLOCK;

  load_common(cells, common);
  sweep_cube(of_degree(TO_GAUSS, N), cells.old, grid);
  for_constant<3>([&](auto axis) { differentiate<AT(axis)>(cells, common, grid, residual); });
  sweep_cube(of_degree(FROM_GAUSS, N), residual, residual);
  finish_and_send(cells, common, residual, grid);
}
