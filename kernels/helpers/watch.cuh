// Sums the magnitudes of the state, `length` values to a lane, so that the host can see a blow-up
// in a few numbers. A NaN survives a sum, where a maximum could drop it.

KERNEL(watch, const real* values, Index size, int length, real* sums) {
  const ConstValues own = span(values) + BLOCK * length;
  const Index left = (size + LANES - 1) / LANES - BLOCK * length;
  const int count = left < length ? left : length;
  Value sum = {};
  // The count is known before the loop, so a GPU issues seven loads before it waits for one.
  UNROLL_BY_7 for (int k = 0; k < count; ++k) sum += magnitude(own[k]);
  (span(sums) + BLOCK)[0] = sum;
}
