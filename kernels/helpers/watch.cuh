// Sums the magnitudes of the state, `length` values to a lane, so that the host can see a blow-up
// in a few numbers. A NaN survives a sum, where a maximum could drop it.

KERNEL(watch, const real* values, Index size, int length, real* sums) {
  Value sum = {};
  for (Index at = BLOCK * length; at < (BLOCK + 1) * length && at * LANES < size; ++at)
    sum += magnitude((span(values) + at)[0]);
  (span(sums) + BLOCK)[0] = sum;
}
