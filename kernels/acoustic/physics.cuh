// A fluid, as waves/channels.cuh asks. The fields are p and v = Z u, and lengths are travel times, so p' = -div v and
// v' = -grad p. A face sends the wave p + v.n.

// v, from fields that lie `stride` apart and start with p.
template <class From> INLINE Vec velocity_of(From fields, int stride) {
  return load_vec(fields + VELOCITY * stride, stride);
}

INLINE int scalar_field(int) { return PRESSURE; }
template <class From> INLINE Vec vector_of(From fields, int stride, int) { return velocity_of(fields, stride); }
INLINE int divergence_place(int) { return PRESSURE; }
INLINE int gradient_place(int, int axis) { return VELOCITY + axis; }
template <class Sums> INLINE void sums_to_slopes(Sums, int) {}
INLINE real modulus(const Block&, int) { return 1; }

template <class Normal> INLINE Wave outgoing(const Block&, int, Normal, Wave pressure, Wave flow) {
  return {{pressure[0] + flow[0]}};
}

// Upwind p* - p, which is also v.n - v*.n, from the arriving wave and this side's p and v.n.
INLINE Value jump(const Block& cells, int face, Value arriving, Value pressure, Value flow) {
  return cells.geometry[COUPLINGS + face] * (arriving - pressure - flow) + flow;
}
template <class Normal>
INLINE Wave jump(const Block& cells, int face, Normal, Wave arriving, Wave pressure, Wave flow) {
  return {{jump(cells, face, arriving[0], pressure[0], flow[0])}};
}
template <class Normal> INLINE Wave flow_jump(const Block&, Normal, Wave jumps) { return jumps; }
