// What every acoustic kernel shares. The fields are p and v = Z u, and lengths are travel times, so p' = -div v and
// v' = -grad p. A face sends the wave p + v.n.

// v, from fields that lie `stride` apart and start with p.
template <class From> INLINE Vec velocity_of(From fields, int stride) {
  return load_vec(fields + VELOCITY * stride, stride);
}

struct Cells : Block {
  Value decay = -update.pace * geometry[DAMPING];

  INLINE void read_arriving(Values waves) {
    fetch_soon<GEOMETRY_SIZE - DAMPING>(geometry + DAMPING);
    read_waves(waves);
  }

  // Upwind p* - p, which is also v.n - v*.n, from the arriving wave and this side's p and v.n.
  INLINE Value jump(int face, Value arriving, Value pressure, Value flow) const {
    return geometry[COUPLINGS + face] * (arriving - pressure - flow) + flow;
  }

  // Takes div v and grad p at one coefficient, fluxes and any weights included.
  INLINE void finish(int i, Value divergence, Vec gradient) {
    Value slopes[FIELDS] = {divergence, gradient.x, gradient.y, gradient.z};
    if constexpr (IS_LOSSY) {
      for_constant<FIELDS>([&](auto field) { slopes[AT(field)] += relax<AT(field)>(*this, i); });
      lookahead.advance(MEDIUM_MEMORY);
    }
    finish_seen(i, slopes, decay);
  }
};
