// One pass over affine hexes. The operator is a sum of three one-dimensional ones, each of which needs only one line
// of coefficients and the two waves that arrive at its ends.
//
//   1. Read the arriving waves, as coefficients.
//   2. On each line along t, and then along s: find the jumps at its ends, and differentiate.
//   3. On each line along r: do the same, and finish its coefficients.
//   4. Send the new outgoing waves.
//
// A face sends p + weight * v.n. To another affine hex it sends coefficients, and otherwise values at Gauss points.
//
//   scratch      size            holds
//   waves        NT              the arriving waves; then the outgoing waves
//   factors      FACES * 2       for each face, what turns v.grad(axis) into its weight * v.n, and the inverse of that
//   divergence   NP              the shares of div v from t and s
//   slopes       2 * NP          dp/ds and dp/dt
//
// A varying cell keeps its finished slopes in the place of those last two; see weighted.cuh.

constexpr int TO_WAVE = 0, FROM_WAVE = 1, FACTORS_SIZE = 2;
static_assert(SCRATCH_SIZE == NT + FACES * FACTORS_SIZE + larger(3 * NP, KEPT_SIZE), "scratch size");

struct Scratch {
  Values waves, factors = waves + NT, divergence = factors + FACES * FACTORS_SIZE, slopes = divergence + NP;

  INLINE Value factor(int face, int which) const { return factors[FACTORS_SIZE * face + which]; }
};

// Applies a matrix along both axes of the faces that need it.
INLINE void convert_faces(const Cells& cells, const real* matrix, Values waves) {
  for_constant<2>([&](auto axis) {
    constexpr int along = AT(axis) ? n : 1, across = AT(axis) ? 1 : n;
    FOR_TASK_PAIRS(face, FACES, k, n) {
      const Value is_needed = cells.geometry[NEEDS_GAUSS + face];
      if (!any_lane(is_needed)) continue;
      const Values line = waves + face * QUAD + k * across;
      Value converted[n];
      sweep<n, n, MIRRORED>(matrix, line, along, converted, 1);
      UNROLL for (int i = 0; i < n; ++i) line[i * along] = is_needed != 0 ? converted[i] : line[i * along];
    }
    BARRIER();
  });
}

// The lines along an axis are numbered as the values on its two faces are.
template <int AXIS> constexpr int STRIDE = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
template <int AXIS> INLINE int line_start(int line) {
  return AXIS == 0 ? n * line : AXIS == 1 ? line + line / n * (QUAD - n) : line;
}

// v.grad(axis) at one coefficient. In an aligned hex, each gradient has only one component.
template <int AXIS, class From> INLINE Value flow_at(Vec gradient, From fields) {
  if constexpr (!IS_ALIGNED) return dot(gradient, velocity_of(fields, NP));
  return (AXIS == 0 ? gradient.x : AXIS == 1 ? gradient.y : gradient.z) * fields[(VELOCITY + AXIS) * NP];
}

INLINE Vec physical_gradient(const Cells& cells, const Value (&slopes)[3]) {
  if constexpr (!IS_ALIGNED) return to_physical(cells, slopes);
  return {slopes[0] * reference_gradient(cells, 0).x, slopes[1] * reference_gradient(cells, 1).y,
          slopes[2] * reference_gradient(cells, 2).z};
}

// The derivative of a line of coefficients, with what its near and far ends add.
INLINE void differentiate(const Value (&in)[n], Value near, Value far, Value (&out)[n]) {
  if constexpr (!IS_BERNSTEIN) {
    sweep<n, n, NEGATED>(LINE_DERIVATIVE, in, 1, out, 1);
    UNROLL for (int i = 0; i < n; ++i) out[i] = out[i] + END_LIFT[i] * near + END_LIFT[N - i] * far;
    return;
  }
  UNROLL for (int i = 0; i < n; ++i) {
    out[i] = END_LIFT[i] * near + END_LIFT[N - i] * far;
    if (i < N) out[i] += real(N - i) * (in[i + 1] - in[i]);
    if (i > 0) out[i] += real(i) * (in[i] - in[i - 1]);
  }
}

// One line's share of div v, and its derivative of p in the reference cell, fluxes included.
template <int AXIS>
INLINE void along_line(const Cells& cells, const Scratch& scratch, int line, Value (&divergence)[n],
                       Value (&slope)[n]) {
  const int start = line_start<AXIS>(line);
  const Vec gradient = reference_gradient(cells, AXIS);
  const Values arriving = scratch.waves + 2 * AXIS * QUAD + line;
  Value pressure[n], flow[n];
  UNROLL for (int i = 0; i < n; ++i) {
    pressure[i] = cells.old[start + i * STRIDE<AXIS>];
    flow[i] = flow_at<AXIS>(gradient, cells.old + start + i * STRIDE<AXIS>);
  }
  constexpr int NEAR = 2 * AXIS, FAR = NEAR + 1;
  const Value near = cells.jump(NEAR, arriving[0], pressure[0], -scratch.factor(NEAR, TO_WAVE) * flow[0]);
  const Value far = cells.jump(FAR, arriving[QUAD], pressure[N], scratch.factor(FAR, TO_WAVE) * flow[N]);
  differentiate(flow, -scratch.factor(NEAR, FROM_WAVE) * near, -scratch.factor(FAR, FROM_WAVE) * far, divergence);
  differentiate(pressure, -near, far, slope);
  if constexpr (AXIS_IS_STRETCHED<AXIS>) {
    const Value length = scratch.factor(NEAR, FROM_WAVE) * cells.geometry[FLUX_WEIGHTS + NEAR];
    const Value shrink = reciprocal(length);
    UNROLL for (int i = 0; i < n; ++i)
      stretch<AXIS>(cells, start + i * STRIDE<AXIS>, length, shrink, divergence[i], slope[i]);
  }
}

template <int AXIS> INLINE void across_rows(Cells& cells, const Scratch& scratch) {
  FOR_TASKS(line, QUAD) {
    Value divergence[n], slope[n];
    along_line<AXIS>(cells, scratch, line, divergence, slope);
    UNROLL for (int i = 0; i < n; ++i) {
      const int at = line_start<AXIS>(line) + i * STRIDE<AXIS>;
      scratch.divergence[at] = AXIS == 2 ? divergence[i] : scratch.divergence[at] + divergence[i];
      scratch.slopes[(AXIS - 1) * NP + at] = slope[i];
    }
    cells.lookahead.advance(n * (1 + STRETCHED_AXES));
  }
  BARRIER();
}

INLINE void finish_rows(Cells& cells, const Scratch& scratch) {
  FOR_TASKS(line, QUAD) {
    Value divergence[n], slope[n];
    along_line<0>(cells, scratch, line, divergence, slope);
    UNROLL for (int i = 0; i < n; ++i) {
      const int at = n * line + i;
      const Value slopes[3] = {slope[i], scratch.slopes[at], scratch.slopes[NP + at]};
      const Value whole = divergence[i] + scratch.divergence[at];
      take_slopes(cells, scratch.divergence, at, whole, physical_gradient(cells, slopes));
    }
    cells.lookahead.advance(2 * n);
  }
  BARRIER();
}

template <int AXIS> INLINE void find_outgoing(const Cells& cells, const Scratch& scratch) {
  const Vec gradient = reference_gradient(cells, AXIS);
  FOR_MORE_TASKS(line, QUAD, AXIS * QUAD) {
    const Values near = cells.update.result() + line_start<AXIS>(line), far = near + N * STRIDE<AXIS>;
    const Values outgoing = scratch.waves + 2 * AXIS * QUAD + line;
    outgoing[0] = near[PRESSURE] - scratch.factor(2 * AXIS, TO_WAVE) * flow_at<AXIS>(gradient, near);
    outgoing[QUAD] = far[PRESSURE] + scratch.factor(2 * AXIS + 1, TO_WAVE) * flow_at<AXIS>(gradient, far);
  }
}

KERNEL(affine_hex, CELL_ARGUMENTS) {
  SCRATCH(values);
  const Scratch scratch = {values};
  Cells cells = {THIS_BLOCK};

  FOR_TASKS(face, FACES) {
    const Vec gradient = reference_gradient(cells, face / 2);
    const Value to_wave = cells.geometry[FLUX_WEIGHTS + face] * inverse_root(dot(gradient, gradient));
    scratch.factors[FACTORS_SIZE * face + TO_WAVE] = to_wave;
    scratch.factors[FACTORS_SIZE * face + FROM_WAVE] = reciprocal(to_wave);
  }
  cells.read_arriving(scratch.waves);
  BARRIER();
  convert_faces(cells, of_degree(FROM_GAUSS, N), scratch.waves);

  across_rows<2>(cells, scratch);
  across_rows<1>(cells, scratch);
  finish_rows(cells, scratch);
  weigh_and_finish(cells, scratch.divergence, scratch.divergence);

  for_constant<3>([&](auto axis) { find_outgoing<AT(axis)>(cells, scratch); });
  BARRIER();
  convert_faces(cells, of_degree(TO_GAUSS, N), scratch.waves);
  cells.write_waves(scratch.waves);
}
