// What fluids and solids have in common. Each is a few channels, and a channel is a scalar and a vector that drive each
// other: the scalar's rate follows from the vector's divergence, and the vector's from the scalar's gradient. A fluid
// has one, of p and v. A solid has three, each of one component of v and that row of the stress.
//
// The kernels here find those derivatives for any channels. A physics.cuh says what they are, and what faces do:
//
//   scalar_field(channel), vector_of(fields, stride, channel)   the channel's two parts
//   divergence_place(channel), gradient_place(channel, axis)    which of FIELDS sums each derivative goes into
//   sums_to_slopes(sums, stride), modulus(cells, field)         from those sums to each field's slope, and its factor
//   outgoing(...), jump(...), flow_jump(...)                    the upwind flux, from the scalars and the flows, which
//                                                               are the vectors times the outward normal

constexpr int CHANNELS = TRACE_WIDTH;

// A number for each channel.
struct Wave {
  Value of[CHANNELS];

  INLINE Value& operator[](int channel) { return of[channel]; }
  INLINE const Value& operator[](int channel) const { return of[channel]; }
};
#define FOR_CHANNELS(channel) UNROLL for (int channel = 0; channel < CHANNELS; ++channel)

INLINE Wave load_wave(Values values, int stride) {
  Wave wave;
  FOR_CHANNELS(c) wave[c] = values[c * stride];
  return wave;
}
INLINE void store_wave(Values values, int stride, const Wave& wave) { FOR_CHANNELS(c) values[c * stride] = wave[c]; }
INLINE Wave operator*(Value scale, Wave wave) {
  FOR_CHANNELS(c) wave[c] *= scale;
  return wave;
}

INLINE Value component(Vec vector, int axis) { return axis == 0 ? vector.x : axis == 1 ? vector.y : vector.z; }

// The normal of an aligned hex's face, which spares a solid most of its flux's arithmetic.
template <int AXIS> struct AxisNormal {
  Value sign;
};
template <int AXIS> INLINE Value component(AxisNormal<AXIS> normal, int axis) {
  return axis == AXIS ? normal.sign : splat(0);
}
template <int AXIS> INLINE Value dot(AxisNormal<AXIS> normal, Vec vector) {
  return normal.sign * component(vector, AXIS);
}

// Two channels' gradients may go into one sum. Channels are taken in turn, so these say which comes first and last.
INLINE bool starts_its_sum(int channel, int axis) { return channel <= axis; }
INLINE bool ends_its_sum(int channel, int axis) { return CHANNELS == 1 || channel >= axis; }
