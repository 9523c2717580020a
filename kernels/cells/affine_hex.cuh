// One pass over affine hexes. The operator is a sum of three one-dimensional ones, each of which needs only one line
// of coefficients and the two waves that arrive at its ends.
//
//   1. Read the arriving waves, as coefficients.
//   2. On each line along t, and then along s: find the jumps at its ends, and differentiate.
//   3. On each line along r: do the same, and finish its coefficients.
//   4. Send the new outgoing waves.
//
//   scratch      size        holds
//   waves        NT          the arriving waves; then the outgoing waves
//   lengths      3 * 2       for each axis, the length of its gradient, and the inverse of that
//   divergence   NP          the shares of div v from t and s
//   slopes       2 * NP      dp/ds and dp/dt

constexpr int LENGTH = 0, INVERSE_LENGTH = 1, LENGTHS_SIZE = 2;
static_assert(SCRATCH_SIZE == NT + 3 * LENGTHS_SIZE + 3 * NP, "scratch size");

struct Scratch {
  Values waves, lengths = waves + NT, divergence = lengths + 3 * LENGTHS_SIZE, slopes = divergence + NP;
};

// The lines along an axis are numbered as the values on its two faces are.
template <int AXIS> constexpr int STRIDE = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
template <int AXIS> INLINE int line_start(int line) {
  return AXIS == 0 ? n * line : AXIS == 1 ? line + line / n * (QUAD - n) : line;
}

// The derivative of a line of coefficients, with what its near and far ends add.
INLINE void differentiate(const Value (&in)[n], Value near, Value far, Value (&out)[n]) {
  UNROLL for (int i = 0; i < n; ++i) {
    out[i] = END_LIFT[i] * near + END_LIFT[N - i] * far;
    if (i < N) out[i] += real(N - i) * (in[i + 1] - in[i]);
    if (i > 0) out[i] += real(i) * (in[i] - in[i - 1]);
  }
}

// One line's share of div v, and its derivative of p in the reference cell, fluxes included.
template <int AXIS>
INLINE void along_line(const Cells& cells, const Scratch& scratch, int line, Value (&divergence)[n], Value (&slope)[n]) {
  const int start = line_start<AXIS>(line);
  const Vec gradient = reference_gradient(cells, AXIS);
  const Value length = scratch.lengths[LENGTHS_SIZE * AXIS + LENGTH];
  const Value shrink = scratch.lengths[LENGTHS_SIZE * AXIS + INVERSE_LENGTH];
  const Values arriving = scratch.waves + 2 * AXIS * QUAD + line;
  Value pressure[n], flow[n];
  UNROLL for (int i = 0; i < n; ++i) {
    pressure[i] = cells.old[start + i * STRIDE<AXIS>];
    flow[i] = dot(gradient, velocity_of(cells.old + start + i * STRIDE<AXIS>, NP));
  }
  const Value near = cells.jump(2 * AXIS, arriving[0], pressure[0], -shrink * flow[0]);
  const Value far = cells.jump(2 * AXIS + 1, arriving[QUAD], pressure[N], shrink * flow[N]);
  differentiate(flow, -length * near, -length * far, divergence);
  differentiate(pressure, -near, far, slope);
  if constexpr (AXIS_IS_STRETCHED<AXIS>)
    UNROLL for (int i = 0; i < n; ++i)
      stretch<AXIS>(cells, start + i * STRIDE<AXIS>, length, shrink, divergence[i], slope[i]);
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
      cells.finish(at, divergence[i] + scratch.divergence[at], to_physical(cells, slopes));
    }
    cells.lookahead.advance(2 * n);
  }
  BARRIER();
}

template <int AXIS> INLINE void find_outgoing(const Cells& cells, const Scratch& scratch) {
  const Vec normal = scratch.lengths[LENGTHS_SIZE * AXIS + INVERSE_LENGTH] * reference_gradient(cells, AXIS);
  FOR_MORE_TASKS(line, QUAD, AXIS * QUAD) {
    const Values near = cells.update.result() + line_start<AXIS>(line), far = near + N * STRIDE<AXIS>;
    const Values outgoing = scratch.waves + 2 * AXIS * QUAD + line;
    outgoing[0] = near[PRESSURE] - dot(normal, velocity_of(near, NP));
    outgoing[QUAD] = far[PRESSURE] + dot(normal, velocity_of(far, NP));
  }
}

KERNEL(affine_hex, CELL_ARGUMENTS) {
  SCRATCH(values);
  const Scratch scratch = {values};
  Cells cells = THIS_BLOCK;

  FOR_TASKS(axis, 3) {
    const Vec gradient = reference_gradient(cells, axis);
    const Value square = dot(gradient, gradient), shrink = inverse_root(square);
    scratch.lengths[LENGTHS_SIZE * axis + LENGTH] = square * shrink;
    scratch.lengths[LENGTHS_SIZE * axis + INVERSE_LENGTH] = shrink;
  }
  for_constant<FACES>([&](auto face) { cells.read_arriving<AT(face)>(scratch.waves + AT(face) * QUAD); });
  BARRIER();
  convert_quads(of_degree(FROM_GAUSS, N), scratch.waves);

  across_rows<2>(cells, scratch);
  across_rows<1>(cells, scratch);
  finish_rows(cells, scratch);

  for_constant<3>([&](auto axis) { find_outgoing<AT(axis)>(cells, scratch); });
  BARRIER();
  convert_quads(of_degree(TO_GAUSS, N), scratch.waves);
  write_rows<NT>(cells.traces_out, scratch.waves);
}
