// One pass over affine hexes. The operator is a sum of three one-dimensional ones, each of which needs only one line
// of coefficients and the two waves that arrive at its ends.
//
//   1. Read the arriving waves, as coefficients.
//   2. On each line along t, and then along s: find the jumps at its ends, and differentiate.
//   3. On each line along r: do the same, and finish its coefficients.
//   4. Send the new outgoing waves.
//
// A fluid's flux may be weighted: the flows that a face sends are multiplied by its weight. To another affine hex it
// sends coefficients, and otherwise values at Gauss points.
//
//   scratch       size                holds
//   waves         WAVES               the arriving waves; then the outgoing waves
//   factors       FACES * 2           for each face, what turns a vector's part along grad(axis) into its weighted
//                                     flow, and the inverse of that
//   divergences   CHANNELS * NP       their shares from t and s
//   slopes        2 * CHANNELS * NP   the scalars' derivatives along s, and then along t
//
// A varying cell keeps its finished slopes in the place of those last two; see weighted.cuh.

constexpr int TO_WAVE = 0, FROM_WAVE = 1, FACTORS_SIZE = 2;
constexpr int ON_A_FACE = CHANNELS * QUAD;
static_assert(SCRATCH_SIZE == WAVES + FACES * FACTORS_SIZE + larger(3 * CHANNELS * NP, KEPT_SIZE), "scratch size");

struct Scratch {
  Values waves, factors = waves + WAVES, divergences = factors + FACES * FACTORS_SIZE;
  Values slopes = divergences + CHANNELS * NP;

  INLINE Value factor(int face, int which) const { return factors[FACTORS_SIZE * face + which]; }
};

// Applies a matrix along both axes of the faces that need it.
INLINE void convert_faces(const Cells& cells, const real* matrix, Values waves) {
  for_constant<2>([&](auto axis) {
    constexpr int along = AT(axis) ? n : 1, across = AT(axis) ? 1 : n;
    FOR_TASK_PAIRS(piece, FACES * CHANNELS, k, n) {
      const Value is_needed = cells.geometry[NEEDS_GAUSS + piece / CHANNELS];
      if (!any_lane(is_needed)) continue;
      const Values line = waves + piece * QUAD + k * across;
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

// A channel's vector along grad(axis), at one coefficient. In an aligned hex, each gradient has only one component.
template <int AXIS, class From> INLINE Value flow_at(Vec gradient, From fields, int channel) {
  const Vec vector = vector_of(fields, NP, channel);
  return IS_ALIGNED ? component(gradient, AXIS) * component(vector, AXIS) : dot(gradient, vector);
}

template <int AXIS> INLINE auto normal_from(Vec scaled_gradient) {
  if constexpr (IS_ALIGNED) return AxisNormal<AXIS>{component(scaled_gradient, AXIS)};
  else return scaled_gradient;
}

// What the face at one end of a line sees. Only a solid reads the normal, and its weights are 1.
template <class Normal> struct End {
  Normal normal;
  Wave scalars, flows;
};
template <int FACE, class From> INLINE auto end_of(const Scratch& scratch, Vec gradient, From line) {
  constexpr int AXIS = FACE / 2;
  const From fields = line + FACE % 2 * N * STRIDE<AXIS>;
  const Value outward = FACE % 2 ? scratch.factor(FACE, TO_WAVE) : -scratch.factor(FACE, TO_WAVE);
  auto normal = normal_from<AXIS>(outward * gradient);
  End<decltype(normal)> end = {normal, scalars_of(fields, NP)};
  FOR_CHANNELS(c) end.flows[c] = outward * flow_at<AXIS>(gradient, fields, c);
  return end;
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

// What one end adds to a line: to the derivatives of the vectors' parts along it, and to those of the scalars.
struct Flux {
  Wave of_flows, of_scalars;
};
template <int FACE> INLINE Flux flux_at(const Cells& cells, const Scratch& scratch, int line) {
  const auto end = end_of<FACE>(scratch, reference_gradient(cells, FACE / 2), cells.old + line_start<FACE / 2>(line));
  const Wave arriving = load_wave(scratch.waves + FACE * ON_A_FACE + line, QUAD);
  const Wave jumps = jump(cells, FACE, end.normal, arriving, end.scalars, end.flows);
  return {-scratch.factor(FACE, FROM_WAVE) * flow_jump(cells, end.normal, jumps), splat(FACE % 2 ? 1 : -1) * jumps};
}

// Calls body(channel, the line's share of its divergence, its scalar's derivative in the reference cell), with fluxes.
template <int AXIS, class Body>
INLINE void along_line(const Cells& cells, const Scratch& scratch, int line, Body body) {
  constexpr int NEAR = 2 * AXIS;
  const int start = line_start<AXIS>(line);
  const Vec gradient = reference_gradient(cells, AXIS);
  const Flux near = flux_at<NEAR>(cells, scratch, line), far = flux_at<NEAR + 1>(cells, scratch, line);
  for_constant<CHANNELS>([&](auto channel) {
    constexpr int c = AT(channel);
    Value scalar[n], flow[n], divergence[n], slope[n];
    UNROLL for (int i = 0; i < n; ++i) {
      scalar[i] = cells.old[scalar_field(c) * NP + start + i * STRIDE<AXIS>];
      flow[i] = flow_at<AXIS>(gradient, cells.old + start + i * STRIDE<AXIS>, c);
    }
    differentiate(flow, near.of_flows[c], far.of_flows[c], divergence);
    differentiate(scalar, near.of_scalars[c], far.of_scalars[c], slope);
    if constexpr (AXIS_IS_STRETCHED<AXIS>) {
      const Value length = scratch.factor(NEAR, FROM_WAVE) * cells.geometry[FLUX_WEIGHTS + NEAR];
      const Value shrink = reciprocal(length);
      UNROLL for (int i = 0; i < n; ++i)
        stretch<AXIS>(cells, c, start + i * STRIDE<AXIS>, length, shrink, divergence[i], slope[i]);
    }
    body(c, divergence, slope);
  });
}

template <int AXIS> INLINE void across_rows(Cells& cells, const Scratch& scratch) {
  FOR_TASKS(line, QUAD) {
    along_line<AXIS>(cells, scratch, line, [&](int channel, const Value* divergence, const Value* slope) {
      UNROLL for (int i = 0; i < n; ++i) {
        const int at = channel * NP + line_start<AXIS>(line) + i * STRIDE<AXIS>;
        scratch.divergences[at] = AXIS == 2 ? divergence[i] : scratch.divergences[at] + divergence[i];
        scratch.slopes[(AXIS - 1) * CHANNELS * NP + at] = slope[i];
      }
    });
    cells.lookahead.advance(n * CHANNELS * (1 + STRETCHED_AXES));
  }
  BARRIER();
}

INLINE void finish_rows(Cells& cells, const Scratch& scratch) {
  FOR_TASKS(line, QUAD) {
    Wave divergences[n], along_r[n];
    along_line<0>(cells, scratch, line, [&](int channel, const Value* divergence, const Value* slope) {
      UNROLL for (int i = 0; i < n; ++i) divergences[i][channel] = divergence[i], along_r[i][channel] = slope[i];
    });
    UNROLL for (int i = 0; i < n; ++i) {
      Slopes slopes;
      FOR_CHANNELS(c) {
        const int at = c * NP + n * line + i;
        const Value along[3] = {along_r[i][c], scratch.slopes[at], scratch.slopes[CHANNELS * NP + at]};
        slopes.add(c, divergences[i][c] + scratch.divergences[at], physical_gradient(cells, along));
      }
      take_slopes(cells, scratch.divergences, n * line + i, slopes);
    }
    cells.lookahead.advance((FIELDS - 2 * CHANNELS) * n);
  }
  BARRIER();
}

template <int AXIS> INLINE void find_outgoing(const Cells& cells, const Scratch& scratch) {
  const Vec gradient = reference_gradient(cells, AXIS);
  FOR_MORE_TASKS(line, QUAD, AXIS * QUAD)
    for_constant<2>([&](auto side) {
      constexpr int FACE = 2 * AXIS + AT(side);
      const auto end = end_of<FACE>(scratch, gradient, cells.update.result() + line_start<AXIS>(line));
      const Wave wave = outgoing(cells, FACE, end.normal, end.scalars, end.flows);
      store_wave(scratch.waves + FACE * ON_A_FACE + line, QUAD, wave);
    });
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
  weigh_and_finish(cells, scratch.divergences, scratch.divergences);

  for_constant<3>([&](auto axis) { find_outgoing<AT(axis)>(cells, scratch); });
  BARRIER();
  convert_faces(cells, of_degree(TO_GAUSS, N), scratch.waves);
  cells.write_waves(scratch.waves);
}
