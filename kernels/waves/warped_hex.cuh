// One pass over trilinear hexes, on the grid of Gauss points, where the mass matrix is diagonal.
//
//   1. Read the map and the arriving waves, and evaluate the fields on the grid.
//   2. Along each axis in turn, on each line of the grid: find the jumps at its two ends, and add the
//      derivatives and those jumps to the residual. After the last axis, divide by J.
//   3. Multiply by any weights of the material, take the residual back to coefficients, and finish them.
//   4. Send the new outgoing waves.
//
//   scratch    size              holds
//   (common)   COMMON_SCRATCH    see warped_map.cuh
//   residual   GRID              the derivatives, as [field][c][b][a]
//   grid       GRID, or more     the fields, likewise
//
// In step 4, those two hold the fields' planes on the six faces.

constexpr int GRID = FIELDS * NP;
static_assert(SCRATCH_SIZE == COMMON_SCRATCH + larger(2 * GRID, FACES * FACE_PLANES), "scratch size");

// A row of WEAK_DERIVATIVE acts on a line's n points, and then on its two ends.
constexpr int NEAR_END = n, FAR_END = n + 1, LINE_AND_ENDS = n + 2;

// One end of a line: the fluxes of the vectors through it, and the jumps in the scalars, both signed along the axis.
struct End {
  Wave fluxes, jumps;
};
template <int SIDE> INLINE End line_end(const Cells& cells, Vec normal, Values at, int stride, Values arriving) {
  Value fields[FIELDS];
  UNROLL for (int field = 0; field < FIELDS; ++field)
    sweep<1, n>(TO_END + SIDE % 2 * n, at + field * NP, stride, fields + field, 1);
  const Value square = dot(normal, normal), shrink = real(SIDE % 2 ? 1 : -1) * inverse_root(square);
  const Wave along = flows_of(fields, 1, normal), wave = load_wave(arriving + SIDE * CHANNELS * QUAD, QUAD);
  End end = {{}, jump(cells, SIDE, shrink * normal, wave, scalars_of(fields, 1), shrink * along)};
  const Wave of_flows = flow_jump(cells, shrink * normal, end.jumps);
  FOR_CHANNELS(c) end.fluxes[c] = along[c] - square * shrink * of_flows[c];
  return end;
}

// One channel on a line along t in a matched layer, where the cell is a straight extrusion, so the metric is the same
// all along it. The layer's memory is kept as values on the grid.
INLINE void finish_stretched(const Cells& cells, const Common& common, Vec metric, int channel, int line,
                             const Value (&flux)[LINE_AND_ENDS], Value near_jump, Value far_jump, Values scalar,
                             Values residual) {
  const Vec tangent = common.monomial(C);
  const Value scale = reciprocal(dot(tangent, metric)), square = dot(tangent, tangent), length = inverse_root(square);
  Value slopes[n];
  sweep<n, n>(DERIVATIVE, scalar, QUAD, slopes, 1);
  UNROLL for (int i = 0; i < n; ++i) {
    const real* row = WEAK_DERIVATIVE + i * LINE_AND_ENDS;
    Value divergence = {}, slope = slopes[i] + row[NEAR_END] * near_jump + row[FAR_END] * far_jump;
    UNROLL for (int k = 0; k < LINE_AND_ENDS; ++k) divergence += row[k] * flux[k];
    divergence *= scale;
    stretch<2>(cells, channel, line + i * QUAD, length, square * length, divergence, slope);
    const Values point = residual + i * QUAD;
    point[divergence_place(channel) * NP] = scale * point[divergence_place(channel) * NP] + divergence;
    UNROLL for (int axis = 0; axis < 3; ++axis) {
      Value& sum = point[gradient_place(channel, axis) * NP];
      sum += slope * component(metric, axis);
      if (ends_its_sum(channel, axis)) sum *= scale;
    }
  }
}

// Adds one axis's share of J times each divergence, in weak form, and each gradient. The last axis divides by J.
template <int AXIS> INLINE void differentiate(Cells& cells, const Common& common, Values grid, Values residual) {
  constexpr int stride = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
  FOR_TASKS(task, QUAD) {
    const real u = QUAD_POINTS[2 * task], v = QUAD_POINTS[2 * task + 1];
    const int start = task / stride * stride * n + task % stride;
    const Line line = cube_line<AXIS>(common, u, v);
    const Values at = grid + start;
    const End near_end = line_end<2 * AXIS>(cells, line.constant, at, stride, common.waves + task);
    const End far_end = line_end<2 * AXIS + 1>(cells, line.at(1), at, stride, common.waves + task);
    FOR_CHANNELS(c) {
      const Values scalar = at + scalar_field(c) * NP, divergences = residual + divergence_place(c) * NP + start;
      Value flux[LINE_AND_ENDS], slopes[n];
      UNROLL for (int i = 0; i < n; ++i) flux[i] = dot(line.at(GAUSS[i]), vector_of(at + i * stride, NP, c));
      flux[NEAR_END] = near_end.fluxes[c], flux[FAR_END] = far_end.fluxes[c];
      if constexpr (AXIS_IS_STRETCHED<AXIS>) {
        finish_stretched(cells, common, line.constant, c, task, flux, near_end.jumps[c], far_end.jumps[c], scalar,
                         residual + start);
        continue;
      }
      UNROLL for (int i = 0; i < n; ++i) {
        Value divergence = AXIS ? divergences[i * stride] : splat(0);
        UNROLL for (int k = 0; k < LINE_AND_ENDS; ++k) divergence += WEAK_DERIVATIVE[i * LINE_AND_ENDS + k] * flux[k];
        divergences[i * stride] = divergence;
      }

      sweep<n, n>(DERIVATIVE, scalar, stride, slopes, 1);
      const Vec near = near_end.jumps[c] * line.constant, far = far_end.jumps[c] * line.at(1);
      const Vec tangent = common.monomial(C) + u * (common.monomial(A + C) + v * common.monomial(A + B + C)) +
                          v * common.monomial(B + C);
      UNROLL for (int i = 0; i < n; ++i) {
        const real* row = WEAK_DERIVATIVE + i * LINE_AND_ENDS;
        const Vec metric = line.at(GAUSS[i]);
        const Value scale = AXIS == 2 ? reciprocal(dot(tangent, metric)) : splat(1);
        if constexpr (AXIS == 2) divergences[i * stride] *= scale;
        UNROLL for (int axis = 0; axis < 3; ++axis) {
          Value& own = residual[gradient_place(c, axis) * NP + start + i * stride];
          Value sum = row[NEAR_END] * component(near, axis);
          if (AXIS > 0 || !starts_its_sum(c, axis)) sum += own;
          sum = sum + row[FAR_END] * component(far, axis) + slopes[i] * component(metric, axis);
          own = AXIS == 2 && ends_its_sum(c, axis) ? scale * sum : sum;
        }
      }
    }
    if constexpr (!AXIS_IS_STRETCHED<AXIS>) cells.lookahead.advance((FIELDS * n + 2) / 3);
  }
  BARRIER();
}

// Applies one matrix along all three axes of all the fields.
template <class From> INLINE void sweep_cube(const real* matrix, From in, Values out) {
  FOR_TASKS(plane, FIELDS * n) sweep_square<n, MIRRORED>(matrix, in + plane * QUAD, out + plane * QUAD);
  BARRIER();
  FOR_TASKS(line, QUAD)
    UNROLL for (int field = 0; field < FIELDS; ++field)
      sweep<n, n, MIRRORED>(matrix, out + field * NP + line, QUAD, out + field * NP + line, QUAD);
  BARRIER();
}

KERNEL(warped_hex, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Common common = {scratch};
  const Values residual = common.rest, grid = residual + GRID;
  Cells cells = {THIS_BLOCK};

  load_common(cells, common);
  sweep_cube(of_degree(TO_GAUSS, N), cells.old, grid);
  cells.fetch_state();
  for_constant<3>([&](auto axis) { differentiate<AT(axis)>(cells, common, grid, residual); });
  all_sums_to_slopes<NP>(residual);
  if constexpr (WEIGHTED_FIELDS > 0) {
    FOR_TASKS(point, NP)
      UNROLL for (int field = 0; field < FIELDS; ++field)
        residual[field * NP + point] *= weight_at(cells, field, point);
    BARRIER();
  }
  sweep_cube(of_degree(FROM_GAUSS, N), residual, residual);
  finish_and_send(cells, common, residual, residual);
}
