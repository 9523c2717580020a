// A block of fluid or solid cells, and how its pass ends.

template <class From> INLINE Wave scalars_of(From fields, int stride) {
  Wave scalars;
  FOR_CHANNELS(c) scalars[c] = fields[scalar_field(c) * stride];
  return scalars;
}

template <class From> INLINE Wave flows_of(From fields, int stride, Vec normal) {
  Wave flows;
  FOR_CHANNELS(c) flows[c] = dot(normal, vector_of(fields, stride, c));
  return flows;
}

// The fields' slopes at one coefficient, which are put together from each channel's derivatives in turn.
struct Slopes {
  Value of[FIELDS];

  INLINE void add(int channel, Value divergence, Vec gradient) {
    of[divergence_place(channel)] = divergence;
    UNROLL for (int axis = 0; axis < 3; ++axis) {
      Value& sum = of[gradient_place(channel, axis)];
      sum = starts_its_sum(channel, axis) ? component(gradient, axis) : sum + component(gradient, axis);
    }
    if (channel == CHANNELS - 1) sums_to_slopes(of, 1);
  }
};

INLINE Slopes load_slopes(Values values, int stride) {
  Slopes slopes;
  UNROLL for (int field = 0; field < FIELDS; ++field) slopes.of[field] = values[field * stride];
  return slopes;
}

// For a kernel that has its sums as [field][COUNT]. It follows a barrier, and ends with one.
template <int COUNT> INLINE void all_sums_to_slopes(Values sums) {
  if constexpr (CHANNELS > 1) {
    FOR_TASKS(point, COUNT) sums_to_slopes(sums + point, COUNT);
    BARRIER();
  }
}

struct Cells : Block {
  Value decay = -update.pace * geometry[DAMPING];

  INLINE void read_arriving(Values waves) {
    fetch_soon<GEOMETRY_SIZE - DAMPING>(geometry + DAMPING);
    read_waves(waves);
  }

  // The slopes have their fluxes and any weights.
  INLINE void finish(int i, Slopes slopes) {
    UNROLL for (int field = 0; field < FIELDS; ++field) slopes.of[field] *= modulus(*this, field);
    if constexpr (IS_LOSSY) {
      for_constant<FIELDS>([&](auto field) { slopes.of[AT(field)] += relax<AT(field)>(*this, i); });
      lookahead.advance(MEDIUM_MEMORY);
    }
    finish_seen(i, slopes.of, decay);
  }
};
