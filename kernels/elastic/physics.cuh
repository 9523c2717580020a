// An isotropic solid, as waves/channels.cuh asks. Lengths are the travel times of P waves, and v is their impedance
// times the velocity. With P for minus the stress, v' = -div P and P' = -C grad v. P is held in the parts on which C
// acts one by one, which are p and the DEVIATOR d:
//
//   Pxx = p + d0 + d1     Pyy = p - d0 + d1     Pzz = p - 2 d1     Pxy = d2     Pxz = d3     Pyz = d4
//
// A face sends the wave Z v + P n, where Z is 1 along the normal and SHEAR_SPEED across it. A face that IS_WET has a
// fluid or a load beyond it. Only the wave's part along the normal crosses such a face, as its first number.

constexpr int SHEARS = DEVIATOR + 2;

INLINE int scalar_field(int channel) { return VELOCITY + channel; }

template <class From> INLINE Vec vector_of(From fields, int stride, int channel) {
  const auto at = [&](int field) { return fields[field * stride]; };
  if (channel == 0) return {at(PRESSURE) + at(DEVIATOR + 1) + at(DEVIATOR), at(SHEARS), at(SHEARS + 1)};
  if (channel == 1) return {at(SHEARS), at(PRESSURE) + at(DEVIATOR + 1) - at(DEVIATOR), at(SHEARS + 2)};
  return {at(SHEARS + 1), at(SHEARS + 2), at(PRESSURE) - 2 * at(DEVIATOR + 1)};
}

INLINE int divergence_place(int channel) { return VELOCITY + channel; }

// The three normal strains wait in the places of p, d0 and d1.
INLINE int gradient_place(int channel, int axis) {
  return channel != axis ? SHEARS + channel + axis - 1 : axis == 0 ? PRESSURE : DEVIATOR + axis - 1;
}

template <class Sums> INLINE void sums_to_slopes(Sums sums, int stride) {
  const Value xx = sums[PRESSURE * stride], yy = sums[DEVIATOR * stride], zz = sums[(DEVIATOR + 1) * stride];
  sums[PRESSURE * stride] = xx + yy + zz;
  sums[DEVIATOR * stride] = xx - yy;
  sums[(DEVIATOR + 1) * stride] = real(1.0 / 3) * (xx + yy - 2 * zz);
}

INLINE Value modulus(const Block& cells, int field) {
  return field == PRESSURE ? cells.geometry[BULK_MODULUS] : field < DEVIATOR ? splat(1) : cells.geometry[SHEAR_MODULUS];
}

INLINE Vec as_vec(Wave wave) { return {wave[0], wave[1], wave[2]}; }
INLINE Wave as_wave(Vec vector) { return {{vector.x, vector.y, vector.z}}; }

// Multiplies a vector's part along the normal by one number, and the rest by another.
INLINE Vec scale_parts(Vec vector, Vec normal, Value along, Value across) {
  return across * vector + ((along - across) * dot(normal, vector)) * normal;
}

template <int AXIS> INLINE Vec scale_parts(Vec vector, AxisNormal<AXIS>, Value along, Value across) {
  return {(AXIS == 0 ? along : across) * vector.x, (AXIS == 1 ? along : across) * vector.y,
          (AXIS == 2 ? along : across) * vector.z};
}

template <class Normal> INLINE Vec times_impedance(const Block& cells, Normal normal, Wave velocity) {
  return scale_parts(as_vec(velocity), normal, splat(1), cells.geometry[SHEAR_SPEED]);
}

template <class Normal> INLINE Wave outgoing(const Block& cells, int face, Normal normal, Wave velocity, Wave flow) {
  const Vec wave = times_impedance(cells, normal, velocity) + as_vec(flow);
  return {{cells.geometry[IS_WET + face] != 0 ? dot(normal, wave) : wave.x, wave.y, wave.z}};
}

// Upwind v* - v. v* is the sum of the two sides' waves over the sum of their impedances, whose inverses are COUPLINGS
// along the normal and SHEAR_COUPLINGS across it. What follows the first number of a wet face is not a wave at all.
template <class Normal>
INLINE Wave jump(const Block& cells, int face, Normal normal, Wave arriving, Wave velocity, Wave flow) {
  const auto is_wet = cells.geometry[IS_WET + face] != 0;
  Wave other;
  FOR_CHANNELS(c) other[c] = is_wet ? -arriving[0] * component(normal, c) : arriving[c];
  const Vec both = times_impedance(cells, normal, velocity) + as_vec(flow) + as_vec(other);
  const Value along = cells.geometry[COUPLINGS + face], across = cells.geometry[SHEAR_COUPLINGS + face];
  return as_wave(scale_parts(both, normal, along, across) - as_vec(velocity));
}

// P n less its upwind value.
template <class Normal> INLINE Wave flow_jump(const Block& cells, Normal normal, Wave jumps) {
  return as_wave(times_impedance(cells, normal, jumps));
}
